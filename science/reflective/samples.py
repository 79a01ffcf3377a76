"""Measured reflectance as a fit sees it, and whether it can fix a model at all."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats, Integers, Mask
from nightpatch.science.errors import InputError
from nightpatch.science.samples import colour_numbers, is_corner

# The least that a spectrum must cover, and its widest step, in nm.
NEEDED_RANGE, WIDEST_STEP = (400.0, 700.0), 20.0
_FEWEST_GREYS, _FEWEST_COLOURS = 3, 2
_LEAST_CONTRAST = 1.05


@dataclass(frozen=True, eq=False)
class Reflectances:
    """One row per reading, repeats included. The perfect diffuser's reflectance is 1."""

    rgb: Floats  # (reading, 3), from 0 to 1
    wavelengths: Floats  # nm, rising
    spectra: Floats  # (reading, wavelength)

    def only(self, rows: Mask | Integers) -> "Reflectances":
        return Reflectances(self.rgb[rows], self.wavelengths, self.spectra[rows])

    def averaged(self) -> "Reflectances":
        """One row per distinct colour, in the order of `colour_numbers`."""
        numbers = colour_numbers(self.rgb)
        sums = np.zeros((numbers.max() + 1, len(self.wavelengths)))
        np.add.at(sums, numbers, self.spectra)
        return Reflectances(np.unique(self.rgb, axis=0), self.wavelengths, sums / np.bincount(numbers)[:, None])

    @property
    def is_grey(self) -> bool:
        """Whether R, G and B are always equal, as on a panel with one colourant."""
        return not np.ptp(self.rgb, axis=1).any()

    @property
    def is_palette(self) -> bool:
        """Whether these are only a panel's few fixed colours, which say nothing of any between them."""
        colours = np.unique(self.rgb, axis=0)
        return bool(is_corner(colours).all() or (len(colours) <= 8 and not self.is_grey))

    @property
    def brightness(self) -> Floats:
        """Each reading's mean reflectance, away from the noisy ends of the spectrum."""
        return np.asarray(self.spectra[:, (self.wavelengths >= 440) & (self.wavelengths <= 660)].mean(axis=1))


def check_wavelengths(wavelengths: Floats) -> None:
    first, last = NEEDED_RANGE
    if wavelengths[0] > first or wavelengths[-1] < last:
        raise InputError(
            f"the spectra run from {wavelengths[0]:g} to {wavelengths[-1]:g} nm, and colours need {first:g} to {last:g}"
        )
    steps = np.diff(wavelengths)
    if (steps <= 0).any():
        raise InputError("the wavelengths do not rise")
    for at in np.flatnonzero((steps > WIDEST_STEP) & (wavelengths[1:] > first) & (wavelengths[:-1] < last))[:1]:
        raise InputError(
            f"the spectra have no band between {wavelengths[at]:g} and {wavelengths[at + 1]:g} nm, "
            f"and colours need one every {WIDEST_STEP:g} nm"
        )


def check_sufficient(samples: Reflectances) -> None:
    """Refuse readings from which a fit would be a guess."""
    check_wavelengths(samples.wavelengths)
    colours = len(np.unique(samples.rgb, axis=0))
    if samples.is_palette and colours >= _FEWEST_COLOURS:
        if colours == len(samples.rgb):
            raise InputError(
                f"too few patches: {colours} colours read once each, so no error can be estimated; "
                "read each colour at least twice, or measure levels between them"
            )
    elif colours < _FEWEST_GREYS:
        raise InputError(f"too few patches: {colours} distinct colours, and a fit needs {_FEWEST_GREYS}")
    brightness, signal = samples.brightness, samples.rgb.sum(axis=1)
    if brightness.max() <= _LEAST_CONTRAST * max(brightness.min(), 1e-3):
        raise InputError("the reflectance hardly changes with R, G and B, so the panel did not show these patches")
    if not samples.is_palette and (signal - signal.mean()) @ brightness < 0:
        raise InputError(
            "the reflectance falls as R, G and B rise; if they are amounts of colourant, give 1 minus each"
        )
