"""What one kind of run adds to the report."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from nightpatch.reports.page import Section
from nightpatch.storage.run import Run


class Contents(NamedTuple):
    """The verdict, the run's facts, the retry timeline and the checks are on every report without being asked for.

    Both functions also get unfinished runs, so any table may be missing; `figures.shows_table` sees to that.
    `headlines` gives the first screen's figures, each as name, value and unit. `advice` says what to do about a
    check that failed, by a pattern for "stage.name" such as "verify.*", and goes before that in `advice.ADVICE`.
    """

    sections: Callable[[Run], list[Section]] = lambda run: []
    headlines: Callable[[Run], list[tuple[str, object, str]]] = lambda run: []
    advice: Mapping[str, str] = MappingProxyType({})
