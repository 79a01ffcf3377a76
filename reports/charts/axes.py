"""Linear, logarithmic and date axes: their range and their ticks."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from nightpatch.science.arrays import Floats

_MOST_TICKS = 6  # what a phone has room for
_MARGIN = 0.04
_DAY = 86400
_CLOCK_STEPS = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY_STEPS = (1, 2, 4, 7, 14)

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Axis:
    """`label` should end with the unit. A "date" axis takes datetimes, and shows UTC.

    The range follows the data, but for an end that `low` or `high` fixes. It is at least `least_span` wide (in
    decades on a "log" axis), so that noise does not fill the plot. `whole` keeps the ticks to whole numbers, and
    `names` labels the positions 0, 1, 2… instead. A "log" axis leaves out values that are not above zero.
    """

    label: str
    scale: Literal["linear", "log", "date"] = "linear"
    low: float | None = None
    high: float | None = None
    least_span: float = 0.0
    whole: bool = False
    names: tuple[str, ...] = ()

    def place(self, values: Any) -> Floats:
        """Positions along the axis, NaN where there is none."""
        if self.scale == "date":
            values = [_seconds(each) for each in values]
        places: Floats = np.array(values, dtype=float).ravel()
        if self.scale == "log":
            places = np.log10(np.where(places > 0, places, np.nan))
        return np.where(np.isfinite(places), places, np.nan)

    def span(self, places: Floats) -> tuple[float, float]:
        if self.names:
            return -0.5, len(self.names) - 0.5
        fixed_low, fixed_high = self.place([self.low, self.high])
        known = np.append(places, [fixed_low, fixed_high])
        low, high = (np.nanmin(known), np.nanmax(known)) if np.isfinite(known).any() else (0.0, 1.0)
        low, high = (low if self.low is None else fixed_low), (high if self.high is None else fixed_high)
        least = max(self.least_span, float(self.whole))
        if not least and high - low <= 1e-12 * abs(high):
            least = {"date": 2.0 * _DAY, "log": 1.0, "linear": abs(high) / 10 or 1.0}[self.scale]
        lacking, margin = max(least - (high - low), 0.0), _MARGIN * max(high - low, least)
        if self.low is None:
            low -= margin + lacking / (2 if self.high is None else 1)
        if self.high is None or high <= low:
            high += margin + lacking / (2 if self.low is None else 1)
        return float(low), float(high)

    def ticks(self, low: float, high: float) -> Ticks:
        if self.names:
            return [(float(at), name) for at, name in enumerate(self.names)]
        if self.scale == "linear":
            return _even_ticks(low, high, self.whole)
        return _log_ticks(low, high) if self.scale == "log" else _date_ticks(low, high)


def _seconds(moment: Any) -> float:
    if isinstance(moment, np.datetime64):
        moment = moment.astype("datetime64[us]").item()
    if moment is None or moment != moment:
        return math.nan
    return float((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _even_ticks(low: float, high: float, whole: bool = False) -> Ticks:
    power = math.floor(math.log10((high - low) / _MOST_TICKS))
    steps = [max(factor * 10.0**power, float(whole)) for factor in (1, 2, 5, 10, 20)]
    step = next(each for each in steps if len(_multiples(low, high, each)) <= _MOST_TICKS)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    form = f".{decimals}f" if decimals <= 6 and max(-low, high) < 1e7 else ".9g"
    return [(at, format(at, form).replace("-", "−")) for at in _multiples(low, high, step)]


def _log_ticks(low: float, high: float) -> Ticks:
    if high - low < 1:
        return [(math.log10(at), label) for at, label in _even_ticks(10**low, 10**high) if at > 0]
    places = _multiples(low, high, math.ceil((high - low) / _MOST_TICKS))
    if len(places) < 3:
        thirds = (decade + math.log10(factor) for decade in _multiples(low - 1, high, 1) for factor in (1, 3))
        places = [at for at in thirds if low <= at <= high]
    return [(at, f"{10.0**at:g}".replace("e-0", "e−").replace("e+0", "e")) for at in places]


def _date_ticks(low: float, high: float) -> Ticks:
    def labelled(places: list[float], form: str) -> Ticks:
        return [(at, datetime.fromtimestamp(at, UTC).strftime(form).lstrip("0" * ("%d" in form))) for at in places]

    most = _MOST_TICKS - 1
    for step in (*_CLOCK_STEPS, *(days * _DAY for days in _DAY_STEPS)):
        if high - low < most * step:
            form = "%H:%M:%S" if step < 60 else "%H:%M" if step < _DAY else "%d %b"
            places = _multiples(low, high, step)
            return [labelled([at], "%d %b" if step >= 21600 and at % _DAY == 0 else form)[0] for at in places]
    years = range(datetime.fromtimestamp(low, UTC).year, datetime.fromtimestamp(high, UTC).year + 1)
    starts = {12 * year + m: datetime(year, m + 1, 1, tzinfo=UTC).timestamp() for year in years for m in range(12)}
    inside = {month: at for month, at in starts.items() if low <= at <= high}
    step = next(each for each in (1, 2, 3, 6, 12 * math.ceil(len(inside) / 12 / most)) if len(inside) <= most * each)
    return labelled([at for month, at in inside.items() if month % step == 0], "%b %Y" if step < 12 else "%Y")
