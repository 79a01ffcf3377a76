"""Each display's nights in order, and the changes that stand out."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from nightpatch.science.trends import QUANTITIES, find_changes
from nightpatch.storage.catalogue import EXPERIMENT, Entry, display_label


@dataclass(frozen=True)
class Flag:
    """Its fields are the keys of a change in the JSON of `history`."""

    display: str
    simulated: bool
    run: str
    time: datetime
    figure: str
    value: float
    usual: float
    unit: str
    lasts: bool | None
    other_meter: bool

    @property
    def sentence(self) -> str:
        unit = self.unit if self.unit.startswith(":") else f" {self.unit}"
        words = f"{QUANTITIES[self.figure].label} {'rose' if self.value > self.usual else 'fell'}"
        course = {True: ", and stayed", False: ", for one night", None: ""}[self.lasts]
        cause = "; the meter was another than the night before" * self.other_meter
        return f"{words} from {self.usual:.4g} to {self.value:.4g}{unit}{course}{cause}"

    @property
    def line(self) -> str:
        return f"{display_label(self.display, self.simulated)}, {self.time:%Y-%m-%d %H:%M}: {self.sentence}."


@dataclass(frozen=True)
class Series:
    display: str
    kind: str
    simulated: bool
    unit: str
    from_file: bool
    nights: list[Entry]

    def having(self, figure: str) -> list[Entry]:
        return [each for each in self.nights if figure in each.figures]

    def unit_of(self, figure: str) -> str:
        return QUANTITIES[figure].unit or self.unit

    def flags(self) -> list[Flag]:
        return sorted((flag for figure in QUANTITIES for flag in self._flags(figure)), key=lambda each: each.time)

    def _flags(self, figure: str) -> list[Flag]:
        nights = self.having(figure)
        return [
            Flag(
                self.display,
                self.simulated,
                nights[at].run,
                nights[at].time,
                figure,
                value,
                usual,
                self.unit_of(figure),
                lasts,
                nights[at].meter != nights[at - 1].meter,
            )
            for at, value, usual, lasts in find_changes([each.figures[figure] for each in nights], QUANTITIES[figure])
        ]


def by_display(entries: list[Entry]) -> list[Series]:
    """Simulated nights, files and other units never join a real display's nights. A run's copy is the same night."""
    groups: dict[tuple[str, str, bool, str, bool], dict[datetime, Entry]] = defaultdict(dict)
    for each in entries:
        if each.kind != EXPERIMENT:
            nights = groups[each.display, each.kind, each.simulated, each.unit, each.from_file]
            if each.time not in nights or not nights[each.time].figures:
                nights[each.time] = each
    return [Series(*key, list(groups[key].values())) for key in sorted(groups)]
