"""Every check of a run, stage by stage."""

from itertools import groupby

from markupsafe import Markup

from nightpatch.reports.page import figure, outcome, table, unit_text
from nightpatch.reports.summary import Summary

_HEADINGS = ("Check", "Outcome", "Value", "Unit", "Limit", "Note")


def check_tables(summary: Summary) -> Markup:
    return Markup().join(
        figure(
            stage,
            table(
                _HEADINGS,
                [(c.name, outcome(c.outcome), c.value, unit_text(c.unit), c.limit, c.reason) for c in checks],
                widths=(24, 9, 9, 9, 9, 40),
            ),
            unit="as in each row",
            source=f"{stage}/checks.parquet",
            wide=True,
        )
        for stage, checks in groupby(summary.checks, key=lambda each: each.stage)
    )
