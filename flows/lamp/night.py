"""What each stage of a lamp run does."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from nightpatch.flows.lamp.measuring import LampMeasuring, rounds_readings
from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.progress import Listener, Tracker
from nightpatch.flows.walk import Walk
from nightpatch.instruments.bench import Bench
from nightpatch.science.lamps.steadiness import READINGS
from nightpatch.storage.run import Run
from nightpatch.tasks.lamp.measure import finish_lamp_preflight, finish_measure
from nightpatch.tasks.lamp.warmup import finish_lamp_warmup, rewarming_checks
from nightpatch.tasks.report import write_report


class LampNight(Walk):
    """`bench` is None where the readings have all been taken."""

    def __init__(
        self, run: Run, plan: Plan, bench: Bench | None, listener: Listener, deadline: datetime | None = None
    ) -> None:
        counts = {"preflight": 1, "warmup": rounds_readings(plan, plan.warmup.hold_s), "measure": READINGS}
        left = {stage: counts[stage] for stage in run.pending if bench and stage in counts}
        waits_for_real = bench and not bench.clock.is_virtual and "warmup" in left
        super().__init__(run, Tracker(listener, left, plan.warmup.hold_s if waits_for_real else 0.0))
        self._measuring = LampMeasuring(run, plan, bench, self._tracker, deadline) if bench else None
        self._steadiness = plan.warmup.hold_s, plan.warmup.tolerance, plan.limits.swing
        self._drift_limit = plan.limits.drift

    def _stages(self) -> Mapping[str, Callable[[], None]]:
        report = partial(write_report, self._run)
        return {"preflight": self._preflight, "warmup": self._warmup, "measure": self._measure, "report": report}

    def _reason_to_skip(self, stage: str) -> str | None:
        is_blind = stage != "report" and any(check.outcome == "fail" for check in self._run.checks("preflight"))
        return "preflight found that this bench cannot measure the lamp" if is_blind else None

    def _preflight(self) -> None:
        if self._measuring:
            self._measuring.preflight()
        finish_lamp_preflight(self._run)

    def _warmup(self) -> None:
        if self._measuring:
            self._measuring.warm_up()
        finish_lamp_warmup(self._run, *self._steadiness)

    def _measure(self) -> None:
        if self._measuring:
            self._measuring.measure()
        finish_measure(self._run, self._drift_limit, rewarming_checks(self._run, *self._steadiness))
