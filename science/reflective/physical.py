"""The two models of Li (2010): Allen's, on spectra, and the colorimetric density model, the same law on XYZ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.reflective.allen import Colourants
from nightpatch.science.reflective.illuminants import cie_illuminant
from nightpatch.science.reflective.media import FLOOR, KUBELKA_MUNK, TRANSPARENT, Medium
from nightpatch.science.reflective.ramps import GREY, SIDE_BY_SIDE, STACKED, Ramp

DENSITY = "density"
LAWS = {"allen": TRANSPARENT, "allen-km": KUBELKA_MUNK, DENSITY: TRANSPARENT}
_TABLE_LEVELS = np.linspace(0, 1, 256)
_MOST_AMOUNT = 1e6


@dataclass(frozen=True, eq=False)
class Tabled:
    """Colourants with their grey-level tables, as a response from RGB to XYZ."""

    colourants: Colourants
    levels: tuple[Floats, ...]
    amounts: tuple[Floats, ...]  # never rising with the level
    weights: Floats  # (band, 3)

    def bands(self, rgb: Floats) -> Floats:
        tables = zip(rgb.T, self.levels, self.amounts, strict=False)  # one colourant follows R alone
        return self.colourants.reflectance(np.column_stack([np.interp(*table) for table in tables]))

    def predict(self, rgb: Floats) -> Floats:
        return self.bands(rgb) @ self.weights

    def solve(self, XYZ: Floats) -> Floats:
        """The signals that Allen's algorithm finds for three colourants. Out of gamut, they need not be the nearest."""
        colourants, weights = self.colourants, self.weights
        if len(colourants.whites) == 1:
            start = colourants.initial_solution(self._smooth_targets(XYZ), weights)
        else:
            start = np.full(XYZ.shape, 0.5)
        found = colourants.iterate(start, XYZ, weights, np.array([table[0] for table in self.amounts]))
        tables = zip(found.T, self.amounts, self.levels, strict=True)
        return np.column_stack([np.interp(-amount, -amounts, levels) for amount, amounts, levels in tables])

    def _smooth_targets(self, XYZ: Floats) -> Floats:
        """The initial solution needs a spectrum, so each colour is given one: white's, times a smooth curve."""
        white = self.colourants.reflectance(np.zeros((1, 3)))
        shares = np.abs(self.weights) + 1e-9
        basis = white * (shares / shares.sum(axis=1, keepdims=True)).T
        return np.asarray(np.maximum(XYZ @ np.linalg.pinv(basis @ self.weights) @ basis, 0.02 * white))


@dataclass(frozen=True, eq=False)
class Physical:
    """Making one from senseless parts raises ValueError."""

    law: str
    layout: str
    wavelengths: Floats
    ramps: tuple[Ramp, ...]
    surface: Floats

    def __post_init__(self) -> None:
        if len(self.ramps) != (1 if self.layout == GREY else 3):
            raise ValueError("it has the wrong number of ramps")
        if {self.surface.shape, *(ramp.spectra.shape[1:] for ramp in self.ramps)} != {self.wavelengths.shape}:
            raise ValueError('"surface" and each ramp\'s "spectra" must have a value for each wavelength')

    @property
    def name(self) -> str:
        return family_name(self.law, self.layout)

    def under(self, weights: Floats) -> Tabled:
        """The density model holds for one illuminant, so it is built afresh for each."""
        if self.law != DENSITY:
            spectral = self._spectral
            return Tabled(spectral.colourants, spectral.levels, spectral.amounts, weights)
        white = weights.sum(axis=0)
        to_bands = weights / white
        ramps = [Ramp(ramp.levels, ramp.spectra @ to_bands) for ramp in self.ramps]
        return _tabled(TRANSPARENT, self.layout, ramps, self.surface @ to_bands, np.diag(white))

    def reflectance(self, rgb: Floats) -> Floats:
        return self._spectral.bands(rgb)

    @cached_property
    def _spectral(self) -> Tabled:
        weights = cie_illuminant().weights(self.wavelengths)
        return _tabled(LAWS[self.law], self.layout, list(self.ramps), self.surface, weights)


def family_name(law: str, layout: str) -> str:
    return law if layout == GREY else f"{law}-{layout}"


def beneath_surface(layout: str, ramps: list[Ramp], surface: Floats) -> list[Ramp]:
    """What each colourant's own cell returns. Sub-pixels share out what is left of black as they share the light."""
    spectra = [ramp.spectra - surface for ramp in ramps]
    if layout == SIDE_BY_SIDE:
        gains = np.array([np.maximum(each[-1] - each[0], FLOOR) for each in spectra])
        spectra = [each - (1 - share) * each[0] for each, share in zip(spectra, gains / gains.sum(axis=0), strict=True)]
    return [Ramp(ramp.levels, np.maximum(each, FLOOR)) for ramp, each in zip(ramps, spectra, strict=True)]


def darkest_level(ramp: Ramp) -> Floats:
    """The colourant's unit. A black that was all put down to the surface absorbs without limit, and is passed over."""
    is_left = np.median(ramp.spectra, axis=1) > FLOOR
    return np.asarray(ramp.spectra[is_left.argmax()])


def _tabled(medium: Medium, layout: str, ramps: list[Ramp], surface: Floats, weights: Floats) -> Tabled:
    ramps = beneath_surface(layout, ramps, surface)
    whites = np.array([ramp.spectra[-1] for ramp in ramps])
    units = medium.absorption(np.array([darkest_level(ramp) for ramp in ramps])) - medium.absorption(whites)
    # A single colourant can match only one of X, Y and Z, and a grey is judged by Y.
    matched = weights[:, 1:2] if layout == GREY else weights
    tables = [
        _table(Colourants(medium, white[None], unit[None], 0 * surface), ramp, matched)
        for ramp, white, unit in zip(ramps, whites, units, strict=True)
    ]
    levels, amounts = zip(*tables, strict=True)
    return Tabled(
        Colourants(medium, whites[:1] if layout == STACKED else whites, units, surface), levels, amounts, weights
    )


def _table(colourant: Colourants, ramp: Ramp, weights: Floats) -> tuple[Floats, Floats]:
    """The amount at each level. Between measured levels it follows lightness, in which a ramp is nearly straight."""
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import isotonic_regression

    levels = np.union1d(ramp.levels, np.clip(_TABLE_LEVELS, ramp.levels[0], ramp.levels[-1]))
    targets = PchipInterpolator(ramp.levels, np.cbrt(ramp.spectra))(levels) ** 3
    start = colourant.initial_solution(targets, weights)
    amounts = colourant.iterate(start, targets @ weights, weights, _MOST_AMOUNT)[:, 0]
    return levels, np.asarray(isotonic_regression(amounts, increasing=False).x)
