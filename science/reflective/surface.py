"""Light that the panel's surface returns without its having met any colourant, as a share of the darkest spectrum."""

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.colorimetry import difference
from nightpatch.science.reflective.physical import Physical
from nightpatch.science.reflective.ramps import Ramp
from nightpatch.science.reflective.samples import Reflectances

FITTED = "fitted"
# The shares that each correction may choose among. Where glare swamps the black, its spectrum shows nothing of the
# colourant and no share below 1 helps, so the fit may take the whole.
SURFACES = {FITTED: (0.0, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 1.0), "none": (0.0,), "darkest": (1.0,)}
_MOST_JUDGED = 400


def with_surface(law: str, layout: str, samples: Reflectances, ramps: tuple[Ramp, ...], share: float) -> Physical:
    colours = samples.averaged()
    darkest = np.min([colours.spectra[colours.brightness.argmin()], *(ramp.spectra[0] for ramp in ramps)], axis=0)
    return Physical(law, layout, samples.wavelengths, ramps, share * np.maximum(darkest, 0))


def best_share(
    law: str, layout: str, samples: Reflectances, ramps: tuple[Ramp, ...], surface: str, weights: Floats
) -> tuple[float, float]:
    """The share with which the model best follows these readings, and its mean CIEDE2000 on them."""
    judged = samples.only(np.unique(np.linspace(0, len(samples.rgb) - 1, _MOST_JUDGED).astype(int)))
    XYZ, white = judged.spectra @ weights, weights.sum(axis=0)

    def error(share: float) -> float:
        predicted = with_surface(law, layout, samples, ramps, share).under(weights).predict(judged.rgb)
        return float(difference(predicted, XYZ, white).mean())

    least, share = min((round(error(share), 6), share) for share in SURFACES[surface])
    return share, least
