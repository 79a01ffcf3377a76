"""Reading what a run still lacks, once it is sure to be the same display."""

from collections.abc import Callable
from datetime import datetime

from nightpatch.flows.plan import Plan
from nightpatch.flows.progress import Tracker
from nightpatch.instruments.bench import Bench
from nightpatch.instruments.errors import NeedsPerson
from nightpatch.storage.run import Run
from nightpatch.tasks.measurer import Measurer, Patch
from nightpatch.tasks.references import comparable_codes, compare_references
from nightpatch.tasks.sequences import sequence_file, stored_sequence


class Measuring:
    def __init__(self, run: Run, plan: Plan, bench: Bench, tracker: Tracker, deadline: datetime | None) -> None:
        self.measurer = Measurer(run, bench, plan.signal, plan.source, plan.retry.waits, _may_be_off_centre(run, bench))
        self.measurer.deadline = deadline
        self._run = run
        self._drift_limit = plan.limits.drift
        self._tracker = tracker
        self._display_confirmed = False

    def read_round(self, stage: str, number: int = 1, choose: Callable[[], None] = lambda: None) -> bool:
        """Read a round's stored patches, which `choose` stores if none are. Says whether there is such a round."""
        name = sequence_file(stage, number)
        if not self._run.has(name):
            choose()
        if self._run.has(name):
            self.read_missing(stored_sequence(self._run, name))
        return self._run.has(name)

    def read_missing(self, patches: list[Patch]) -> None:
        if unread := [patch for patch in patches if not self._run.readings.result(patch.stage, patch.number)]:
            self.confirm_display()
            self._tracker.expect(len(unread))
            self.read(unread)

    def read(self, patches: list[Patch]) -> None:
        self._tracker.start_reading()
        self.measurer.read(patches, self._tracker.count_reading)

    def confirm_display(self) -> None:
        """Before a launch's first reading, compare references with those of earlier launches, if there are any."""
        if self._display_confirmed:
            return
        run, measurer = self._run, self.measurer
        codes = comparable_codes(run, measurer.signal)
        self.read([Patch("resume", at, code) for at, code in enumerate(codes, run.readings.next_patch("resume"))])
        limit, now = self._drift_limit, measurer.clock.now()
        if codes and (differences := compare_references(run, measurer.launch, measurer.signal, limit, now)):
            raise NeedsPerson(
                f"the references differ, so the meter may not see the same display: {'; '.join(differences)}. "
                "Put the meter and the display's settings back, and let a cold display warm up"
            )
        self._display_confirmed = True


def _may_be_off_centre(run: Run, bench: Bench) -> bool:
    """A person is asked only if the run broke off in the one stage for which they move the meter."""
    in_uniformity = run.has(sequence_file("uniformity")) and not run.stage_done("uniformity")
    return bench.abilities.mount == "machine" or in_uniformity
