"""A light source's spectrum, as it was sampled and on the grid that its figures use."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import LUMENS_PER_WATT, matching_functions

GRID = np.arange(380.0, 781.0)


class Quantity(NamedTuple):
    spectral_unit: str
    radiant_unit: str
    luminous_name: str
    luminous_unit: str


IRRADIANCE = Quantity("W/(m2 nm)", "W/m2", "illuminance", "lx")
RADIANCE = Quantity("W/(sr m2 nm)", "W/(sr m2)", "luminance", "cd/m2")
FLUX = Quantity("W/nm", "W", "luminous flux", "lm")
INTENSITY = Quantity("W/(sr nm)", "W/sr", "luminous intensity", "cd")


def lumens(power: Floats) -> float:
    """Of watts per nm on GRID. Irradiance gives lux, and radiance cd/m²."""
    return float(LUMENS_PER_WATT * power @ matching_functions(GRID)[:, 1])


@dataclass(frozen=True, eq=False)
class Light:
    wavelengths: Floats  # in nm, rising, perhaps unevenly
    power: Floats
    quantity: Quantity | None = None  # None where the power is only relative
    doubt: str = ""  # why its shape may not be the light's, as with a detector's raw counts

    def at(self, wavelengths: Floats) -> Floats:
        """Linear between the samples, and zero beyond them."""
        return np.interp(wavelengths, self.wavelengths, self.power, left=0, right=0)

    def in_bands(self, centres: Floats) -> Floats:
        """The mean around each of these even wavelengths, under a triangle, so that no line between them is lost."""
        step = centres[1] - centres[0]
        edges = np.concatenate([[centres[0] - step], centres, [centres[-1] + step]])
        knots = np.union1d(self.wavelengths, np.linspace(edges[0], edges[-1], 8 * len(edges) - 7))
        knots = knots[(knots >= edges[0]) & (knots <= edges[-1])]
        middles = (knots[1:] + knots[:-1]) / 2
        amounts = self.at(middles) * np.diff(knots) / step
        below, share = np.divmod((middles - edges[0]) / step, 1)
        at = below.astype(int)
        count = len(edges) + 1
        sums = np.bincount(at, amounts * (1 - share), count) + np.bincount(at + 1, amounts * share, count)
        return np.asarray(sums[1:-2], dtype=float)
