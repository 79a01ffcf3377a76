"""From radiance to reflectance, by way of a white standard. The thresholds are our own."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.checks.outcome import Check, at_most
from nightpatch.science.colorimetry import Spectrum, matching_functions

_BAND_NM = 10.0
BANDS = np.arange(380.0, 781.0, _BAND_NM)
_VISIBLE = (BANDS >= 400) & (BANDS <= 700)
_LEAST_POWER = 0.02  # of the lamp's mean; below it a spectrometer's own stray light counts
_LEAST_OVER_NOISE = 50.0
_MOST_UNLIT = 5.0  # per cent
_MOST_BETWEEN_STANDARDS, _MOST_BETWEEN_WHITES = 0.02, 0.05
_LEAST_OVER_WHITE, _MOST_OVER_WHITE = 0.5, 20.0
_MOST_LAMP_CHANGE = 5.0  # per cent


def in_bands(spectra: Sequence[Spectrum]) -> Floats:
    """Radiance with shape (n, bands). It is zero in a band that the meter does not cover."""
    rows = [_weights(each.start_nm, each.step_nm, len(each.radiance)) @ each.radiance for each in spectra]
    return np.reshape(rows, (-1, len(BANDS)))


def pairing_fault(luminances: Sequence[float]) -> str:
    """What is wrong with a pairing: the panel's white, the standard twice while the panel is black, and white again."""
    before, first, second, after = luminances
    if not 0 < _LEAST_OVER_WHITE * before <= first <= _MOST_OVER_WHITE * before:
        return (
            f"the white standard reads {first:.4g} cd/m2 and the panel's white {before:.4g}, "
            "so the meter cannot have seen both under the same light"
        )
    if abs(second / first - 1) > _MOST_BETWEEN_STANDARDS:
        return f"the white standard read {first:.4g} and then {second:.4g} cd/m2"
    if abs(after / before - 1) > _MOST_BETWEEN_WHITES:
        return f"the panel's white read {before:.4g} cd/m2 before the standard and {after:.4g} after it"
    return ""


def lit_bands(pairing: Floats) -> Mask:
    """Where the lamp has enough power, and the panel's white stands clear of the meter's noise."""
    white, first, second, _ = pairing
    covered = first != 0
    dimmest = covered & (first <= np.quantile(first[covered], 0.25))
    gaps = (first - second * first.sum() / second.sum())[dimmest]
    noise = float(np.sqrt(np.mean(gaps**2) / 2))
    return np.asarray((first > _LEAST_POWER * first[_VISIBLE].mean()) & (white > _LEAST_OVER_NOISE * noise))


def white_over_standard(pairing: Floats, lit: Mask) -> Floats:
    """NaN in the bands that are not lit."""
    return np.asarray((pairing[0] + pairing[3]) / np.where(lit, pairing[1] + pairing[2], np.nan))


def over_white(seconds: Floats, radiance: Floats, white_seconds: Floats, whites: Floats, lit: Mask) -> Floats:
    """Each spectrum over the panel's white at that moment, band by band, which takes out whatever the lamp did."""
    then = np.column_stack([np.interp(seconds, white_seconds, band) for band in whites.T])
    return np.asarray(radiance / np.where(lit, then, np.nan))


def bridged(reflectance: Floats, lit: Mask) -> tuple[Floats, Floats]:
    """Wavelengths and spectra for a model: unlit ends are cut off or held level, and gaps crossed by a line."""
    known = BANDS[lit]
    wavelengths = BANDS[_VISIBLE | ((known[0] <= BANDS) & (known[-1] >= BANDS))]
    rows = [np.interp(wavelengths, known, each[lit]) for each in reflectance]
    return wavelengths, np.reshape(rows, (-1, len(wavelengths)))


def unlit_spans(lit: Mask) -> str:
    runs = np.split(BANDS[~lit], np.flatnonzero(np.diff(BANDS[~lit]) > _BAND_NM) + 1)
    return ", ".join("-".join(dict.fromkeys(f"{nm:.0f}" for nm in (run[0], run[-1]))) for run in runs if len(run))


def lamp_covers(lit: Mask) -> Check:
    """The largest share of X, Y or Z, under equal-energy light, that lies in unlit bands."""
    weights = matching_functions(BANDS)
    share = 100 * (weights[~lit].sum(axis=0) / weights.sum(axis=0)).max()
    trouble = (
        f"too little light at {unlit_spans(lit)} nm to find the reflectance there. "
        "Use a brighter lamp with a continuous spectrum, such as halogen or a daylight simulator"
    )
    return at_most("preflight", "unlit_share", share, "%", _MOST_UNLIT, trouble)


def same_lamp(earlier: Floats, now: Floats) -> Check:
    """Two lamps can match in colour. This is the share of white's power that has moved to other bands."""
    moved = 50 * np.abs(now / now.sum() - earlier / earlier.sum()).sum()
    return at_most("resume", "spectrum_change", moved, "%", _MOST_LAMP_CHANGE, "white has another spectrum")


@lru_cache(maxsize=4)
def _weights(start_nm: float, step_nm: float, count: int) -> Floats:
    """Triangular, as a spectrophotometer's bands are."""
    wavelengths = start_nm + step_nm * np.arange(count)
    weights = np.clip(1 - np.abs(wavelengths - BANDS[:, None]) / max(_BAND_NM, step_nm), 0, None)
    weights[(wavelengths[0] - 1 > BANDS) | (wavelengths[-1] + 1 < BANDS)] = 0
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12))
