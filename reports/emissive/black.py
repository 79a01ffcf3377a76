"""How the estimate of black closed in, and where its light comes from."""

import pandas as pd

from nightpatch.reports.charts.axes import Axis
from nightpatch.reports.charts.cells import ranked_bars
from nightpatch.reports.charts.marks import BLUE, GREY, ORANGE, Mark, Marked, Points
from nightpatch.reports.charts.plot import plot
from nightpatch.reports.common.figures import Drawing, check_of, shows_table
from nightpatch.reports.page import Section, section, unit_text
from nightpatch.storage.run import Run

# Each with its colour, and its place beside the others of its round.
_METHODS = {
    "measured": ("As read", BLUE, -0.12),
    "weighted": ("From the ramps, weighted", ORANGE, 0.0),
    "berns": ("Berns's objective", GREY, 0.12),
}


def black_level(run: Run) -> Section:
    return section("Black level", _rounds(run), _leaks(run))


@shows_table("Rounds of the black level", "black_level/rounds.parquet")
def _rounds(run: Run, rows: pd.DataFrame) -> Drawing | None:
    if rows.empty:
        return None
    marks: list[Mark] = []
    for method, (label, colour, offset) in _METHODS.items():
        own = rows[rows.method == method]
        marks.append(Points(own["round"] + offset, own.Y, label, colour, low=own.Y_low, high=own.Y_high))
    for row in rows[rows.used].tail(1).to_dict("records"):
        marks.append(Marked(row["round"] + _METHODS[row["method"]][2], row["Y"], label="Used"))
    chart = plot(Axis("Round", whole=True), Axis(f"Black's luminance ({unit_text(run.unit)})"), marks)
    reason = check_of(run, "black_level", "black").reason
    return Drawing(chart, run.unit, f"Bars are 95 % intervals. The figure used: {reason}.")


@shows_table("Black as a leak of each primary", "black_level/split.parquet")
def _leaks(run: Run, rows: pd.DataFrame) -> Drawing:
    chart = ranked_bars(rows.channel, rows.leak, "Light at zero signal (% of the primary)")
    return Drawing(
        chart, "% of the primary", "A negative share puts black outside the gamut." * bool(rows.leak.min() < 0)
    )
