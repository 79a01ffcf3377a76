"""Instrument steps: Prefect retries them, and every attempt becomes a stored row."""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from prefect.client.schemas.objects import State, TaskRun

from nightpatch.instruments.bench import Bench
from nightpatch.instruments.errors import BadReply, InstrumentError, NeedsPerson, OutOfTime
from nightpatch.instruments.frames import Frame
from nightpatch.instruments.protocols import Identity, Light
from nightpatch.instruments.settings import SourceSettings
from nightpatch.science.arrays import Code
from nightpatch.science.checks.arrival import implausible
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import BLACK, CENTRE, PLAIN, WHITE, Scene, Spot
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.step import step

_log = logging.getLogger(__name__)
_WHITES_KEPT = 4
# A real meter gets a task per patch. Faster readings share one, or Prefect's server would fall minutes behind.
_TASK_S = 0.5


class Patch(NamedTuple):
    stage: str
    number: int
    code: Code
    scene: Scene = PLAIN


class Measurer:
    """Not a dataclass, because Prefect would walk and copy one that is passed to a task."""

    def __init__(
        self, run: Run, bench: Bench, signal: Signal, source: SourceSettings, waits: list[float], off_centre: bool
    ) -> None:
        """`waits` holds the seconds before each retry. A meter that may be `off_centre` is aimed before it reads."""
        self.spot: Spot | None = None if off_centre else CENTRE
        self.clock = bench.clock
        self.signal = signal
        self.deadline: datetime | None = None
        self.launch = 1 + max((reading.launch for reading in run.readings.all), default=0)
        self._run = run
        self._bench = bench
        self._source = source
        self._waits = waits
        self._failures = 0
        # A killed run leaves its last patch showing.
        self._lit = self.launch > 1
        self._meter = run.record("meter") if run.has("meter.json") else None
        whites = (each for each in run.readings.accepted("preflight", "warmup", "reference") if each.rgb == WHITE)
        self._whites = deque((each.XYZ for each in whites if each.XYZ), maxlen=_WHITES_KEPT)
        self._retried = instrument_step.with_options(
            task_run_name="{label}",
            retries=len(waits),
            retry_delay_seconds=0 if self.clock.is_virtual else waits or 0,
            retry_condition_fn=_worth_retrying,
        )

    def read(self, patches: list[Patch], done: Callable[[], None]) -> None:
        """Show and read each patch, calling `done` once its result is in the store."""
        self._perform(self._try_reading, patches, done)

    def hold(self, code: Code) -> None:
        """Fill the screen and read nothing. Only failed attempts leave a row."""
        self._perform(self._try_holding, [Patch("hold", self._run.readings.next_patch("hold"), code)], lambda: None)

    def blank(self, retry: bool = True) -> None:
        """A screen that will not go black is no reason to lose the night. After a failure, one try is enough."""
        if not self._lit:
            return
        black = self.signal.code(BLACK)
        try:
            if retry:
                self.hold(black)
            else:
                self._show(Frame(self.signal, black))
            self._lit = False
        except InstrumentError as error:
            _log.warning("The screen could not be blanked: %s", error)

    def _perform(self, attempt: Callable[[Patch], None], patches: list[Patch], done: Callable[[], None]) -> None:
        waiting = deque(patches)

        def work() -> None:
            """A task ends with the first patch that needed a retry, so its retries and waits are that patch's own."""
            began = time.monotonic()
            while waiting:
                attempt(waiting[0])
                waiting.popleft()
                done()
                if self._failures or time.monotonic() - began > _TASK_S:
                    return

        while waiting:
            self._failures = 0
            self._retried(work, f"{waiting[0].stage}-{waiting[0].number}")

    def _try_reading(self, patch: Patch) -> None:
        if self.deadline and datetime.now(UTC) >= self.deadline:
            raise OutOfTime("the schedule's window has ended")
        row = self._new_row(patch)
        try:
            self._check_identity(self._bench.meter.prepare())
            self._aim(patch.scene.spot)
            self._show(Frame.of(self.signal, patch.code, patch.scene, self._source.area))
            self.clock.sleep(self._source.settle_s)
            row = replace(row, time=self.clock.now())
            light = self._bench.meter.read()
            row = replace(row, XYZ=light.XYZ, spectrum=light.spectrum, raw=light.raw)
            self._check_plausible(row, light)
        except BaseException as error:
            self._store_failure(row, error)
            raise
        row = (
            replace(row, status="ok")
            if light.XYZ
            else replace(row, status="too_dark", reason="below the meter's range")
        )
        self._run.readings.append([row])
        if row.rgb == WHITE and light.XYZ and patch.scene == PLAIN and patch.stage != "resume":
            self._whites.append(light.XYZ)

    def _try_holding(self, patch: Patch) -> None:
        row = self._new_row(patch)
        try:
            self._show(Frame(self.signal, patch.code))
        except InstrumentError as error:
            self._store_failure(row, error)
            raise

    def _aim(self, spot: Spot) -> None:
        if spot == self.spot:
            return
        if self._bench.abilities.mount == "person":
            self._show(Frame.target(self.signal, spot))
        else:
            self.spot = None  # a move that fails may end anywhere
        self._bench.move(spot)
        self.spot = spot

    def _show(self, frame: Frame) -> None:
        self._lit = True
        self._bench.show(frame)

    def _new_row(self, patch: Patch) -> Reading:
        stage, number, code, scene = patch
        attempt = 1 + len(self._run.readings.attempts(stage, number))
        rgb = self.signal.rgb(code)
        return Reading(stage, number, attempt, self.launch, "failed", self.clock.now(), rgb, code, scene=scene)

    def _store_failure(self, row: Reading, error: BaseException) -> None:
        if not isinstance(error, InstrumentError):
            with suppress(OSError):
                self._run.readings.append([replace(row, reason=f"interrupted ({type(error).__name__})")])
            return
        failed = replace(row, reason=str(error), raw=error.raw)
        self._run.readings.append([replace(failed, status="rejected") if isinstance(error, BadReply) else failed])
        _log.warning("%s patch %d, attempt %d: %s", row.stage, row.patch, row.attempt, error)
        self.blank(retry=False)
        # Prefect waits in real time, so it is given no waits on a virtual clock.
        if self.clock.is_virtual and self._failures < len(self._waits):
            self.clock.sleep(self._waits[self._failures])
        self._failures += 1

    def _check_identity(self, meter: Identity) -> None:
        if self._meter is None:
            self._run.save_record("meter", asdict(meter))
            self._meter = asdict(meter)
        if (meter.model, meter.serial) != (self._meter["model"], self._meter["serial"]):
            raise NeedsPerson(
                f"the meter is {meter.model} number {meter.serial}, "
                f"but this run began with {self._meter['model']} number {self._meter['serial']}"
            )

    def _check_plausible(self, row: Reading, light: Light) -> None:
        # These two stages judge their own readings.
        if row.stage in ("preflight", "resume") or not self._whites:
            return
        # A cold lamp can double in minutes, so a surprising white is believed once it repeats.
        earlier = self._run.readings.attempts(row.stage, row.patch)
        if row.rgb == WHITE and any(abs(each.luminance - row.luminance) < 0.2 * row.luminance for each in earlier):
            return
        if reason := implausible(row.rgb, light.XYZ, max(self._whites, key=lambda XYZ: XYZ[1])):
            raise BadReply(reason, light.raw)


@step
def instrument_step(work: Callable[[], None], label: str) -> None:
    work()


def _worth_retrying(task: Any, task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, InstrumentError) and not isinstance(state.data, NeedsPerson)
