"""The judgement on each reading of a lamp before it is stored."""

from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.guards.arrival import Arrival, Objection

_MOST_STEP = 0.05


class LampArrival(Arrival):
    """A display's rules would refuse a coloured lamp, whose Z is all noise, and one that is still running up."""

    def __init__(self, run: Run, can_retry: bool) -> None:
        super().__init__(run)
        self._can_retry = can_retry

    def objection(self, row: Reading) -> Objection | None:
        if row.stage == "preflight":
            return None
        if row.luminance <= 0:
            return Objection("the lamp read as dark: it may be off, or the meter covered", False)
        if not (self._can_retry and row.attempt == 1 and self._previous and self._previous.luminance > 0):
            return None
        step = abs(row.luminance / self._previous.luminance - 1)
        return Objection(f"it is {step:.0%} from the reading before", False) if step > _MOST_STEP else None
