"""How the light settled, and how it held through the run."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from nightpatch.reports.charts.axes import Axis
from nightpatch.reports.charts.marks import BLUE, GREEN, ORANGE, RED, Band, Line, Mark, Rule
from nightpatch.reports.charts.plot import plot
from nightpatch.reports.charts.text import number
from nightpatch.reports.common.figures import Drawing, check_of, shows, shows_table
from nightpatch.reports.page import Section, section, unit_text
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run

_COLOURS = {"white": BLUE, "grey": ORANGE}


def stability(run: Run) -> Section:
    return section("Warm-up and drift", warm_up(run) or _warm_up_so_far(run), drift(run))


@shows_table("Warm-up", "warmup/rounds.parquet")
def warm_up(run: Run, rows: pd.DataFrame) -> Drawing:
    tolerance = 100 * run.start["plan"]["warmup"]["tolerance"]
    marks: list[Mark] = [Band("y", -tolerance, tolerance, f"±{tolerance:g} % (the tolerance)", GREEN)]
    words = []
    for name, colour in _COLOURS.items():
        if f"{name}_Y" in rows:
            luminance = rows[f"{name}_Y"].to_numpy()
            marks.append(Line(rows["seconds"] / 60, _change(luminance, -1), name.title(), colour, dots=True))
            words.append(f"{name} ended at {number(luminance[-1])} {unit_text(run.unit)}")
    if (settled := check_of(run, "warmup", "white_settle_time").value) is not None:
        marks.append(Rule("x", settled / 60, f"White settled, {settled / 60:.0f} min"))
    if (
        period := check_of(run, "warmup", "white_period").value or check_of(run, "warmup", "grey_period").value
    ) is not None:
        words.append(f"the light swings with a period of {period / 60:.0f} min")
    chart = plot(Axis("Time from the first round (min)"), Axis("Luminance, from the last round (%)"), marks)
    return Drawing(chart, "%", f"Each point is a round's mean; {', '.join(words)}.")


@shows("Warm-up so far", "readings")
def _warm_up_so_far(run: Run) -> Drawing | None:
    if not (marks := _courses(run.readings.accepted("warmup"), -1)):
        return None
    chart = plot(Axis("Time (UTC)", "date"), Axis("Luminance, from the last reading (%)", least_span=1), marks)
    return Drawing(chart, "%", "The warm-up has not been judged.")


@shows("Drift", "readings")
def drift(run: Run) -> Drawing | None:
    if not (marks := _courses(run.readings.accepted("reference"), 0)):
        return None
    marks += [Rule("x", each.time, "A step", RED) for each in run.checkpoints.steps]
    chart = plot(Axis("Time (UTC)", "date"), Axis("Luminance, from the first reference (%)", least_span=1), marks)
    words = "The references that stand, as read between the patches and before any correction."
    judged = [check_of(run, stage, "drift") for stage in ("verify", "guards", "acquire")]
    if found := next((each for each in judged if each.value is not None), None):
        limit = "" if found.limit is None else f", against a limit of {number(found.limit)} %"
        words += f" The drift, with any swing and without steps, is {number(found.value, 2)} %{limit}."
    return Drawing(chart, "%", words)


def _courses(readings: Iterable[Reading], origin: int) -> list[Mark]:
    courses: dict[str, list[tuple[datetime, float]]] = {name: [] for name in _COLOURS}
    for each in readings:
        if each.luminance > 0 and min(each.rgb) == max(each.rgb) > 0:
            courses["white" if each.rgb[0] == 1 else "grey"].append((each.time, each.luminance))
    return [
        Line([at for at, _ in points], _change([Y for _, Y in points], origin), name.title(), _COLOURS[name], dots=True)
        for name, points in courses.items()
        if points
    ]


def _change(luminance: Any, origin: int) -> Any:
    return 100 * (np.asarray(luminance) / (luminance[origin] or np.nan) - 1)
