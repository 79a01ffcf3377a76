"""What each stage of a reflective panel's night does."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.progress import Listener, Tracker
from nightpatch.flows.reflective.counts import levels_of, panel_readings
from nightpatch.flows.reflective.measuring import PanelMeasuring
from nightpatch.flows.walk import Walk
from nightpatch.instruments.bench import Bench
from nightpatch.science.panel_bench.held_image import HELD_IMAGES
from nightpatch.storage.run import GUARDS, MODEL_FILE, Run
from nightpatch.tasks.guards.findings import finish_guards
from nightpatch.tasks.preflight import describe_measurements
from nightpatch.tasks.reflective.bench import (
    finish_acquire,
    finish_fading,
    finish_ghosting,
    finish_preflight,
    plan_patches,
)
from nightpatch.tasks.reflective.models import find_surface, fit_panel, judge_panel, judge_scalability, make_tone_table
from nightpatch.tasks.report import write_report
from nightpatch.tasks.sequences import sequence_file
from nightpatch.tasks.warmup import finish_warmup


class PanelNight(Walk):
    """`bench` is None where the readings came from a file, or have all been taken."""

    def __init__(
        self, run: Run, plan: Plan, bench: Bench | None, listener: Listener, deadline: datetime | None = None
    ) -> None:
        self._plan = plan
        self._is_from_file = bool(run.start["measurements"])
        counts = panel_readings(plan, has_colour=True) if bench else {}
        left = {stage: count for stage, count in counts.items() if stage in run.pending}
        self._waits_for_real = bool(bench and not bench.clock.is_virtual)
        waiting_s = plan.warmup.hold_s if self._waits_for_real and "warmup" in left else 0.0
        super().__init__(run, Tracker(listener, left, waiting_s))
        self._measuring = PanelMeasuring(run, plan, bench, self._tracker, deadline) if bench else None

    def _stages(self) -> Mapping[str, Callable[[], None]]:
        run = self._run
        return {
            "preflight": self._preflight,
            "warmup": self._warmup,
            "ghosting": self._ghosting,
            "fading": self._fading,
            "acquire": self._acquire,
            "surface": partial(find_surface, run),
            "scalability": partial(judge_scalability, run),
            "fit": partial(fit_panel, run, self._plan.model),
            "verify": self._verify,
            "tone": partial(make_tone_table, run, levels_of(self._plan)),
            "report": self._report,
        }

    def _blank(self, retry: bool = True) -> None:
        if self._measuring:
            self._measuring.measurer.blank(retry)

    def _reason_to_skip(self, stage: str) -> str | None:
        run = self._run
        if stage != "report" and any(check.outcome == "fail" for check in run.checks("preflight")):
            return "preflight found that this bench cannot measure reflectance"
        if stage in ("verify", "tone") and not run.has(MODEL_FILE):
            return "there is no model"
        if self._is_from_file and stage in ("warmup", "ghosting", "fading"):
            return "the measurements came from a file, which has no times"
        return run.first_skip(stage) if run.is_analysis and stage in self._plan.kind.measuring else None

    def _preflight(self) -> None:
        if self._measuring:
            self._measuring.preflight()
        (describe_measurements if self._is_from_file else finish_preflight)(self._run)

    def _warmup(self) -> None:
        if self._measuring:
            self._measuring.warm_up()
        finish_warmup(self._run, self._plan.warmup.hold_s, self._plan.warmup.tolerance, self._plan.limits.swing)

    def _ghosting(self) -> None:
        if self._measuring:
            self._measuring.read_ghosts()
        finish_ghosting(self._run)

    def _fading(self) -> None:
        if self._measuring:
            holds_s = len(HELD_IMAGES) * self._plan.reflective.hold_s
            self._tracker.expect(3 * len(HELD_IMAGES), holds_s * self._waits_for_real)
            self._measuring.read_holds()
            self._tracker.expect(0, 0.0)
        finish_fading(self._run)

    def _acquire(self) -> None:
        self._read("acquire", is_last="verify" not in self._run.stages)
        finish_acquire(self._run, self._plan.limits.drift)

    def _verify(self) -> None:
        limits = self._plan.limits
        self._read("verify", is_last=True)
        judge_panel(self._run, limits.mean, limits.max, limits.drift)

    def _report(self) -> None:
        self._close()
        write_report(self._run)

    def _close(self) -> None:
        plan = self._plan
        if self._run.checkpoints.all and not self._run.stage_done(GUARDS):
            finish_guards(self._run, plan.warmup.hold_s, plan.warmup.tolerance, plan.limits.swing, plan.limits.drift)

    def _read(self, stage: str, is_last: bool) -> None:
        run, plan = self._run, self._plan
        if not self._measuring:
            return
        if not run.has(sequence_file(stage)):
            plan_patches(run, stage, levels_of(plan), plan.patches.budget, plan.patches.verify, plan.seed)
        self._measuring.read_patches(stage, is_last)
