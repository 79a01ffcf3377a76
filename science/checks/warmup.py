"""Whether a display holds steady, told apart from the meter's noise and from a turning point."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.stats import chi2

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.outcome import Check, at_most, info, skipped
from nightpatch.science.oscillation import Course, fit_settling, fit_swinging, only_decays, reversals

WATCHED = ("white", "grey")
REPEATS = 2
_FEWEST_ROUNDS = 3
_HIGHEST_DEGREE = 8
_DISTURBED_TIMES_MEDIAN = 8
_LEAST_SPIKE = 0.03
_MOST_POINTS = 120
# A swing may set in late, as the study's did, so these shares of the record are tried in turn, from its end.
_TAILS = (1.0, 0.75, 0.5)
_LEAST_CYCLES = 2
# Noise above this share of the tolerance could hide a swing for one hold.
_MOST_QUIET_NOISE = 0.4


@dataclass(frozen=True, eq=False)
class Settling:
    """How white or grey behaved. Sizes are shares of its luminance, and `change` leaves out any swing."""

    change: float  # the trend's range over the latest hold
    settled_s: float
    period_s: float | None = None
    swing: float = 0.0  # from peak to peak
    may_turn: bool = False  # it was not clearly seen to come to rest as a decay does, nor yet held for two holds
    is_turning: bool = False  # and that way is the top of a swing


@dataclass(frozen=True)
class Warmth:
    series: tuple[Settling, ...]
    tolerance: float
    hold_s: float

    @property
    def is_known(self) -> bool:
        """Whether more waiting would change nothing. It does not end a sustained swing."""
        return all(each.change <= self.tolerance and not each.may_turn for each in self.series)


def watch(seconds: Floats, luminance: Floats, hold_s: float, tolerance: float) -> Warmth | None:
    """Judge the rounds so far, or give None if they do not yet span `hold_s`.

    `luminance` has shape (rounds, white and grey, 2). The two readings of a pair are taken back to back,
    so their difference is noise alone, however the display moves between rounds.
    """
    if len(seconds) < _FEWEST_ROUNDS or seconds[-1] - seconds[0] < hold_s:
        return None
    series = tuple(_settling(seconds, pairs, hold_s, tolerance) for pairs in luminance.swapaxes(0, 1))
    return Warmth(series, tolerance, hold_s)


def is_spike(luminance: Floats) -> bool:
    """Whether the middle of three rounds stands far from both the others, which agree. Shape as for `watch`."""
    before, middle, after = np.maximum(luminance, 1e-12)
    level = (before.mean(axis=1) + after.mean(axis=1)) / 2
    apart = np.abs(before.mean(axis=1) - after.mean(axis=1)) + np.ptp(before, axis=1) + np.ptp(after, axis=1)
    return bool((np.abs(middle - level[:, None]).max(axis=1) > np.maximum(_LEAST_SPIKE * level, 5 * apart)).any())


def warmup_checks(
    warmth: Warmth, watched_s: float, swing_limit: float | None, names: tuple[str, ...] = WATCHED
) -> list[Check]:
    checks = []
    for name, each in zip(names, warmth.series, strict=True):
        trouble = f"the display never settled: {name} was still changing after {watched_s:.0f} s of warm-up"
        checks.append(at_most("warmup", f"{name}_change", 100 * each.change, "%", 100 * warmth.tolerance, trouble))
        if not warmth.hold_s:
            checks.append(
                skipped("warmup", f"{name}_settle_time", "warmup.hold_s is 0, so no steady spell was awaited")
            )
        elif each.change <= warmth.tolerance and not each.is_turning:
            checks.append(info("warmup", f"{name}_settle_time", each.settled_s, "s"))
        if each.is_turning and each.change <= warmth.tolerance:
            reason = f"the display never settled: {name} was only at a turning point after {watched_s:.0f} s of warm-up"
            checks.append(Check("warmup", f"{name}_swing", "fail", reason=reason))
        elif each.period_s:
            limit = warmth.tolerance if swing_limit is None else swing_limit
            trouble = f"the display never settled: {name} swings with a period of {each.period_s:.4g} s"
            checks.append(at_most("warmup", f"{name}_swing", 100 * each.swing, "%", 100 * limit, trouble))
            checks.append(info("warmup", f"{name}_period", each.period_s, "s"))
        else:
            checks.append(skipped("warmup", f"{name}_swing", "no two cycles of any swing were seen"))
    return checks


def _settling(seconds: Floats, pairs: Floats, hold_s: float, tolerance: float) -> Settling:
    means = pairs.mean(axis=1)
    hold = _hold(seconds, hold_s)
    level = means[hold].mean()
    if means[hold].min() <= 0:
        return Settling(1.0, seconds[-1])
    noise = max(_noise(pairs) / level, tolerance / 50)
    # A long record is averaged down, or each round would cost more than the last.
    group = -(-len(seconds) // _MOST_POINTS)
    times, values = (each[len(each) % group :].reshape(-1, group).mean(axis=1) for each in (seconds, means / level))
    cycle, suspected = _find_cycle(times, values, noise)
    steadied = means / level - (cycle.wave(seconds) if cycle else 0)
    change = float(np.ptp(_trend(seconds[hold], steadied[hold], noise)))
    settled_s = _settled(times, values - (cycle.wave(times) if cycle else 0), noise, tolerance)
    if cycle:
        return Settling(change, min(settled_s, seconds[hold][0]), cycle.period, cycle.swing)
    twice = _hold(seconds, min(2 * hold_s, seconds[-1] - seconds[0]))
    has_lasted = twice.start > 0 and np.ptp(_trend(seconds[twice], steadied[twice], noise)) <= tolerance
    is_quiet = noise <= _MOST_QUIET_NOISE * tolerance
    may_turn = not (has_lasted or (is_quiet and only_decays(times, values, max(noise, tolerance / 25))))
    ahead = np.linspace(seconds[-1], 2 * seconds[-1] - seconds[0], 50)
    will_leave = suspected is not None and bool(np.ptp(suspected.trend(ahead) + suspected.wave(ahead)) > 2 * tolerance)
    return Settling(change, min(settled_s, seconds[hold][0]), may_turn=may_turn, is_turning=may_turn and will_leave)


def _noise(pairs: Floats) -> float:
    """Of a pair's mean. Few pairs may understate it, and noise would then pass for change, so it leans high."""
    gaps = np.abs(pairs[:, 0] - pairs[:, 1])
    usual = gaps[gaps <= _DISTURBED_TIMES_MEDIAN * np.median(gaps)]
    return float(np.sqrt((usual**2).sum() / chi2.ppf(0.25, len(usual))) / 2)


def _hold(seconds: Floats, hold_s: float) -> slice:
    return slice(min(int(np.flatnonzero(seconds[-1] - seconds >= hold_s)[-1]), len(seconds) - _FEWEST_ROUNDS), None)


def _find_cycle(seconds: Floats, values: Floats, noise: float) -> tuple[Course | None, Course | None]:
    """A swing that was seen for two cycles; and else one that alone explains the whole record, if there is one."""
    rough = suspected = None
    for tail in _TAILS:
        times, levels = (each[round((1 - tail) * len(each)) :] for each in (seconds, values))
        plain = fit_settling(times, levels)
        if plain is None or plain.leaves_only(noise) or not (swinging := fit_swinging(times, levels)):
            break
        is_exact = swinging.leaves_only(noise)
        if swinging.span < _LEAST_CYCLES * swinging.period:
            suspected = swinging if is_exact and tail == 1 and swinging.beats(plain) else suspected
        elif swinging.beats(plain, tries=len(times)):
            if is_exact:
                return swinging, None
            # A step or a kink also leaves a wavy remainder, but the readings do not go up and down with it.
            if reversals(levels, swinging.swing / 2) >= 2 * _LEAST_CYCLES - 1:
                rough = min(rough or swinging, swinging, key=lambda course: course.squared_error / course.degrees)
    return rough, suspected


def _settled(seconds: Floats, values: Floats, noise: float, tolerance: float) -> float:
    """From when the trend stays within the tolerance of where it ends."""
    fine = np.linspace(seconds[0], seconds[-1], 2000)
    course = fit_settling(seconds, values)
    if course and course.leaves_only(noise):
        trend = course.trend(fine)
    else:
        trend = np.interp(fine, seconds, _trend(seconds, values, noise))
    return float(fine[np.abs(trend - trend[-1]) > tolerance].max(initial=0))


def _trend(seconds: Floats, values: Floats, noise: float) -> Floats:
    """The simplest polynomial that leaves only noise. A straight line alone would call a turning point steady."""
    for degree in range(1, min(len(np.unique(seconds)) - 1, _HIGHEST_DEGREE + 1)):
        trend = np.asarray(Chebyshev.fit(seconds, values, degree)(seconds))
        if (((values - trend) / noise) ** 2).sum() <= chi2.ppf(0.999, len(values) - degree - 1):
            return trend
    return values
