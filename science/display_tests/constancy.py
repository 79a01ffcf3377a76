"""Do a channel's chromaticity and spectrum stay the same along its ramp?"""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats, Mask, Triple
from nightpatch.science.black.estimate import BlackLevel, estimate_black
from nightpatch.science.checks.outcome import info, skipped
from nightpatch.science.colorimetry import mean_radiance, to_uv
from nightpatch.science.findings import Findings, Table
from nightpatch.science.stimuli import BLACK, PRIMARIES, WHITE, Abilities, Seen, Stimulus, dimmed, there_and_back

_STAGE = "constancy"
_RAMPS = PRIMARIES | {"grey": WHITE}
_CODES = (255, 145, 81, 35)
# Our choices. A level counts if noise and the doubt about black leave its u′v′ this sure,
_MOST_UV_DOUBT = 0.001
# and its spectrum counts if noise is at most this share of its peak, and a black that has no spectrum this share of it.
_MOST_SPECTRAL_NOISE, _MOST_UNKNOWN_BLACK = 0.01, 0.005


def stimuli(abilities: Abilities) -> list[Stimulus]:
    ramps = [Stimulus(dimmed(rgb, code / 255)) for code in _CODES for rgb in _RAMPS.values()]
    return there_and_back([*ramps, Stimulus(BLACK)])


def judge(seen: Seen, unit: str) -> Findings:
    black = estimate_black(*seen.plain())
    levels = {name: _levels(seen, rgb) for name, rgb in _RAMPS.items()}
    chromaticity = _chromaticity(seen, levels, black)
    spectra = _spectra(seen, levels, black)
    return Findings(chromaticity.checks + spectra.checks, {**chromaticity.tables, **spectra.tables})


def _levels(seen: Seen, full: Triple) -> list[float]:
    """Brightest first; none unless full signal is among them."""
    levels = {max(rgb) for rgb, _ in seen.stimuli if rgb != BLACK and rgb == dimmed(full, max(rgb)) and seen.lit(rgb)}
    return sorted(levels, reverse=True) if 1 in levels else []


def _chromaticity(seen: Seen, levels: dict[str, list[float]], black: BlackLevel) -> Findings:
    best = black.best
    if best is None or black.noise is None or not any(levels[name] for name in PRIMARIES):
        return Findings([skipped(_STAGE, "chromaticity_shift", "there are too few ramps that reach full signal")])
    doubt = np.hypot(black.noise, (best.high - best.low).max() / 4)
    ramps = []
    for name in filter(levels.get, levels):
        XYZ = np.array([seen.XYZ(dimmed(_RAMPS[name], level)) for level in levels[name]])
        raw, uv = to_uv(XYZ), to_uv(XYZ - best.XYZ)
        columns = {"colour": name, "level": levels[name], "u_raw": raw[:, 0], "v_raw": raw[:, 1]}
        columns |= {"u_prime": uv[:, 0], "v_prime": uv[:, 1], "change": np.linalg.norm(uv - uv[0], axis=1)}
        # An error e in X, Y or Z moves u′v′ by about 9e / (X + 15Y + 3Z).
        ramps.append(pd.DataFrame(columns | {"counts": 9 * doubt < _MOST_UV_DOUBT * ((XYZ - best.XYZ) @ [1, 15, 3])}))
    rows = pd.concat(ramps, ignore_index=True)
    counted = rows.query("counts and level < 1")
    checks = []
    for name, among in (("chromaticity_shift", "colour != 'grey'"), ("grey_shift", "colour == 'grey'")):
        if (some := counted.query(among)).empty:
            checks.append(skipped(_STAGE, name, "no lower level stands clear of the meter's noise"))
            continue
        worst = some.loc[some.change.idxmax()]
        where = f"{worst.colour} at level {worst.level:.2g}; levels down to {some.level.min():.2g} stand clear of noise"
        checks.append(info(_STAGE, name, worst.change, "du'v'", where))
    units = dict.fromkeys(("u_raw", "v_raw", "u_prime", "v_prime"), "CIE 1976") | {"change": "du'v'"}
    return Findings(checks, {"chromaticity": Table(rows, units)})


def _spectra(seen: Seen, levels: dict[str, list[float]], black: BlackLevel) -> Findings:
    unknown_black = 0.0 if seen.lit(BLACK) else black.best.high[1] if black.best else np.inf
    rows = []
    for name, full in _RAMPS.items():
        colours = [
            rgb
            for rgb in (dimmed(full, level) for level in levels[name])
            if len(seen.spectra(rgb)) > 1
            and max(rgb) > 0.99 * _CODES[-1] / 255
            and unknown_black <= _MOST_UNKNOWN_BLACK * seen.XYZ(rgb)[1]
        ]
        if full in colours:
            rows += [(name, max(rgb), *_compare(seen, rgb, full)) for rgb in colours if rgb != full]
    table = pd.DataFrame(rows, columns=["colour", "level", "change", "peak_shift"]).dropna()
    primaries = table.query("colour != 'grey'")
    if primaries.empty:
        return Findings([skipped(_STAGE, "spectral_change", "no ramp has spectra that stand clear of black and noise")])
    worst, furthest = primaries.loc[primaries.change.idxmax()], primaries.loc[primaries.peak_shift.abs().idxmax()]
    checks = [
        info(_STAGE, "spectral_change", worst.change, "%", f"{worst.colour} at level {worst.level:.2g}"),
        info(_STAGE, "peak_shift", furthest.peak_shift, "nm", f"{furthest.colour} at level {furthest.level:.2g}"),
    ]
    return Findings(checks, {"spectra": Table(table, {"change": "% of the peak", "peak_shift": "nm"})})


def _compare(seen: Seen, rgb: Triple, full: Triple) -> tuple[float, float]:
    """The RMS difference of two spectra scaled to unit peak, in per cent, and the peak's shift in nm."""
    grid = seen.spectra(full)[0].wavelengths

    def halves(rgb: Triple) -> Floats:
        """Two independent views, from alternate repeats."""
        lit, dark = seen.spectra(rgb), seen.spectra(BLACK)
        return np.array([mean_radiance(lit[at::2], grid) - mean_radiance(dark[at::2] or dark, grid) for at in (0, 1)])

    ours, theirs = halves(rgb), halves(full)
    reference = theirs.mean(axis=0)
    # The top half of the highest band stands for the peak, which noise would move in a single sample.
    band = np.cumsum(reference < reference.max() / 2)
    top = (band == band[reference.argmax()]) & (reference >= reference.max() / 2)
    if reference.max() <= 0 or (heights := ours[:, top].sum(axis=1)).min() <= 0:
        return np.nan, np.nan
    differences = ours / heights[:, None] - theirs / theirs[:, top].sum(axis=1, keepdims=True)
    first, second = differences * reference[top].sum() / reference.max()
    if np.std(first - second) / np.sqrt(2) > _MOST_SPECTRAL_NOISE:
        return np.nan, np.nan
    # The views' noise is independent, so it drops out of their product.
    change = 100 * float(np.sqrt(max(np.mean(first * second), 0)))
    return change, _peak(ours.mean(axis=0), grid, top) - _peak(reference, grid, top)


def _peak(radiance: Floats, grid: Floats, near: Mask) -> float:
    """The centre of what rises above half height, around a band."""
    around = np.abs(grid - grid[near].mean()) <= np.ptp(grid[near]) + grid[1] - grid[0]
    return float(np.average(grid[around], weights=np.maximum(radiance[around] - radiance[near].max() / 2, 0)))
