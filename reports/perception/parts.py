"""What the sections of both experiments share."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import pandas as pd
from markupsafe import Markup

from nightpatch.reports.common.figures import Drawing
from nightpatch.reports.page import drawn, figure, paragraph, table

Tables: TypeAlias = Mapping[str, pd.DataFrame]
# Where a reader finds the table of this name, such as "differences/pairs.parquet".
Source: TypeAlias = Callable[[str], str]


def figure_of(
    title: str, name: str, draw: Callable[[Tables], Drawing | None], tables: Tables, source: Source
) -> Markup | None:
    """None if the table `name` is missing, or `draw` has nothing to show."""

    def framed() -> Markup | None:
        if name not in tables or (made := draw(tables)) is None:
            return None
        return figure(title, made.body, unit=made.unit, source=source(name), caption=made.caption, wide=made.wide)

    return drawn(f"The figure “{title}”", framed)


def listing(rows: pd.DataFrame, headings: Mapping[str, str]) -> Markup:
    return table(list(headings.values()), rows[list(headings)].itertuples(index=False))


def note_blocks(tables: Tables) -> list[Markup]:
    return [paragraph(f"Note: {note}.", warning=True) for note in tables["notes"]["note"]] if "notes" in tables else []
