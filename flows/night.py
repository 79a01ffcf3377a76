"""The Prefect flow of a night: its stages in order, each taken up where the store says that it stopped."""

import math
from collections.abc import Callable
from datetime import UTC, datetime

from prefect import flow

from nightpatch.flows.plan import Plan
from nightpatch.flows.progress import Listener, Tracker
from nightpatch.instruments.bench import Bench
from nightpatch.instruments.errors import NeedsPerson
from nightpatch.reports.summary import conclude
from nightpatch.science.checks.outcome import skipped
from nightpatch.science.checks.preflight import SEES_PATCHES
from nightpatch.science.signal import Signal
from nightpatch.storage.run import MODEL_FILE, Run
from nightpatch.tasks.acquire import finish_acquire
from nightpatch.tasks.black_level import find_black_level
from nightpatch.tasks.fit import fit_models
from nightpatch.tasks.measurer import Measurer, Patch
from nightpatch.tasks.preflight import COLOURS, describe_measurements, judge_preflight
from nightpatch.tasks.references import comparable_codes, compare_references
from nightpatch.tasks.report import write_report
from nightpatch.tasks.sequences import plan_acquire, plan_verify, sequence_file, sequence_length, stored_sequence
from nightpatch.tasks.verify import judge_model
from nightpatch.tasks.warmup import ROUND, judge_warmup


class Night:
    """`bench` is None where the readings came from a file, or have all been taken."""

    def __init__(self, run: Run, plan: Plan, bench: Bench | None, listener: Listener) -> None:
        self._run = run
        self._plan = plan
        self._measurer = bench and Measurer(run, bench, plan.signal, plan.source, plan.retry.waits)
        self._display_confirmed = False
        self._pending = [stage for stage in run.stages if not run.stage_done(stage)]
        planned = {
            "preflight": len(COLOURS),
            "warmup": self._warmup_readings(plan.warmup.hold_s),
            "acquire": sequence_length(plan.patches.budget),
            "verify": sequence_length(plan.patches.verify),
        }
        left = {stage: count for stage, count in planned.items() if bench and stage in self._pending}
        waits_for_real = bench and not bench.clock.is_virtual and "warmup" in left
        self._tracker = Tracker(listener, left, plan.warmup.hold_s if waits_for_real else 0.0)

    def go(self) -> None:
        # A closure, since Prefect would try to send an argument to its server.
        @flow(name="night", flow_run_name=self._run.name, persist_result=False, retries=0)
        def night() -> None:
            try:
                self._run_stages()
            except BaseException:
                self._blank(retry=False)
                raise

        night()

    def _run_stages(self) -> None:
        run = self._run
        stages: dict[str, Callable[[], None]] = {
            "preflight": self._preflight,
            "warmup": self._warmup,
            "acquire": self._acquire,
            "black_level": lambda: find_black_level(run),
            "fit": lambda: fit_models(run),
            "verify": self._verify,
            "report": lambda: write_report(run),
        }
        self._blank()
        for stage in self._pending:
            self._tracker.begin(stage)
            if reason := self._reason_to_skip(stage):
                run.finish_stage(stage, [skipped(stage, stage, reason)])
                continue
            stages[stage]()
            self._blank()
        result = conclude(run)
        stop = {"time": datetime.now(UTC).isoformat(), "verdict": result.verdict, "reasons": result.reasons}
        run.save_record("stop", stop)

    def _blank(self, retry: bool = True) -> None:
        if self._measurer:
            self._measurer.blank(retry)

    def _reason_to_skip(self, stage: str) -> str | None:
        blind = any(check.name == SEES_PATCHES and check.outcome == "fail" for check in self._run.checks("preflight"))
        if blind and stage != "report":
            return "preflight found that the meter does not see the patches"
        if stage == "warmup" and not self._measurer:
            return "the measurements came from a file, which does not record a warm-up"
        if stage == "verify" and not self._run.has(MODEL_FILE):
            return "there is no model to verify"
        return None

    def _preflight(self) -> None:
        if not self._measurer:
            describe_measurements(self._run)
            return
        patches = [Patch("preflight", at, self._plan.signal.code(rgb)) for at, rgb in enumerate(COLOURS.values())]
        while not self._run.stage_done("preflight"):
            self._read_missing(patches)
            judge_preflight(self._run, self._measurer.clock.now())

    def _warmup(self) -> None:
        assert self._measurer
        measurer, settings, clock = self._measurer, self._plan.warmup, self._measurer.clock
        self._confirm_display()
        began = clock.seconds()
        while True:
            watched = clock.seconds() - began
            first = self._run.readings.next_patch("warmup")
            self._read([Patch("warmup", at, measurer.signal.code(rgb)) for at, rgb in enumerate(ROUND, first)])
            if judge_warmup(
                self._run, measurer.launch, settings.hold_s, settings.tolerance, watched >= settings.limit_s
            ):
                return
            left_s = max(settings.hold_s - watched, settings.interval_s)
            self._tracker.expect(self._warmup_readings(left_s) - len(ROUND), 0.0 if clock.is_virtual else left_s)
            next_round = began + min(watched + settings.interval_s, settings.limit_s)
            if clock.seconds() < next_round:
                measurer.hold(measurer.signal.code((settings.level,) * 3))
                clock.sleep(next_round - clock.seconds())

    def _warmup_readings(self, seconds: float) -> int:
        return len(ROUND) * (1 + math.ceil(seconds / max(self._plan.warmup.interval_s, 1)))

    def _acquire(self) -> None:
        self._read_sequence("acquire", plan_acquire, self._plan.patches.budget)
        finish_acquire(self._run, self._plan.limits.drift)

    def _verify(self) -> None:
        limits = self._plan.limits
        self._read_sequence("verify", plan_verify, self._plan.patches.verify)
        judge_model(self._run, limits.mean, limits.max, limits.drift)

    def _read_sequence(self, stage: str, choose: Callable[[Run, int, Signal, int], None], count: int) -> None:
        if self._measurer:
            if not self._run.has(sequence_file(stage)):
                choose(self._run, count, self._plan.signal, self._plan.seed)
            self._read_missing(stored_sequence(self._run, stage))

    def _read_missing(self, patches: list[Patch]) -> None:
        if unread := [patch for patch in patches if not self._run.readings.result(patch.stage, patch.number)]:
            self._confirm_display()
            self._tracker.expect(len(unread))
            self._read(unread)

    def _read(self, patches: list[Patch]) -> None:
        assert self._measurer
        self._tracker.start_reading()
        self._measurer.read(patches, self._tracker.count_reading)

    def _confirm_display(self) -> None:
        """Before a launch's first reading, compare references with those of earlier launches, if there are any."""
        if self._display_confirmed:
            return
        assert self._measurer
        run, measurer = self._run, self._measurer
        codes = comparable_codes(run, measurer.signal)
        self._read([Patch("resume", at, code) for at, code in enumerate(codes, run.readings.next_patch("resume"))])
        drift_limit, now = self._plan.limits.drift, measurer.clock.now()
        if codes and (differences := compare_references(run, measurer.launch, measurer.signal, drift_limit, now)):
            raise NeedsPerson(
                f"the references differ, so the meter may not see the same display: {'; '.join(differences)}. "
                "Put the meter and the display's settings back, and let a cold display warm up"
            )
        self._display_confirmed = True
