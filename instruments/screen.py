"""What is on the screen and where the meter looks, kept within the plan's still time and the schedule's window."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from threading import Event, Thread

from nightpatch.instruments.bench import Bench
from nightpatch.instruments.errors import InstrumentError, OutOfTime
from nightpatch.instruments.frames import Frame
from nightpatch.instruments.protocols import Witness
from nightpatch.instruments.sources.settings import SourceSettings
from nightpatch.science.arrays import Code
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import BLACK, CENTRE, Scene, Spot

_LEAST_STILL_S = 10.0


class Screen:
    def __init__(
        self,
        bench: Bench,
        signal: Signal,
        source: SourceSettings,
        off_centre: bool,
        is_lit: bool,
        deadline: datetime | None,
    ) -> None:
        """`deadline` is by the computer's own clock, also on the virtual bench."""
        self.spot: Spot | None = None if off_centre else CENTRE
        self.is_lit = is_lit
        self.is_aimed_by_hand = bench.abilities.mount == "person"
        self.settle_s = source.settle_s
        self.patches_drawn = 0
        self._bench = bench
        self._clock = bench.clock
        self._signal = signal
        self._source = source
        self._deadline = deadline
        self._black = signal.code(BLACK)
        self._still_s = source.still_s or float("inf")
        self._rests_before_each = False
        self._rested = self._clock.seconds()

    def present(self, code: Code, scene: Scene, tile: tuple[Code, ...] = ()) -> None:
        self._aim(scene.spot)
        self._rest_if_due()
        self._show(Frame.of(self._signal, code, scene, self._source.area, tile))
        self.patches_drawn += 1

    def let_go(self) -> None:
        """Have the next patch drawn even if it is already up. A screen that holds no image does so anyway."""

    def confirm(self) -> None:
        """Raises if a source knows that the frame has not stayed up, or a motorised mount has lost its position."""
        for source in self._bench.sources:
            if isinstance(source, Witness):
                source.confirm()
        if self._bench.abilities.mount == "machine" and (spot := self.spot):
            self.spot = None
            self._bench.move(spot)
            self.spot = spot

    def fill(self, code: Code, until: float) -> None:
        """Show one colour all over, until that second of the bench's clock."""
        while True:
            self._rest_if_due()
            self._show(Frame(self._signal, code))
            rest_due = self._rested + self._still_s if self.is_lit else until
            self._sleep(min(until, rest_due) - self._clock.seconds())
            if until <= rest_due + self._source.rest_s:
                self._sleep(until - self._clock.seconds())
                return
            self._rest()

    def blank(self) -> None:
        if self.is_lit:
            self._show(Frame.blank(self._signal))

    def rest_more_often(self, before_each_patch: bool) -> None:
        self._rests_before_each |= before_each_patch and bool(self._source.still_s)
        self._still_s = min(self._still_s, max(self._still_s / 2, _LEAST_STILL_S))

    def wait(self, seconds: float) -> None:
        """A screen that would not go black before the wait is tried again each time that its still time is up."""
        until = self._clock.seconds() + seconds
        while self.is_lit and seconds > self._still_s:
            self._sleep(self._still_s)
            with suppress(InstrumentError):
                self.blank()
            seconds = until - self._clock.seconds()
        self._sleep(seconds)

    def check_deadline(self) -> None:
        if self._deadline and datetime.now(UTC) >= self._deadline:
            raise OutOfTime("the schedule's window has ended")

    def _sleep(self, seconds: float) -> None:
        if seconds <= 0:
            return
        if self._deadline and not self._clock.is_virtual:
            seconds = min(seconds, (self._deadline - datetime.now(UTC)).total_seconds())
        self._clock.sleep(seconds)
        self.check_deadline()

    def _rest_if_due(self) -> None:
        if self.is_lit and (self._rests_before_each or self._clock.seconds() >= self._rested + self._still_s):
            self._rest()

    def _rest(self) -> None:
        if self.is_lit:
            self._show(Frame(self._signal, self._black))
        self._clock.sleep(self._source.rest_s)

    def _aim(self, spot: Spot) -> None:
        if spot == self.spot:
            return
        if self.is_aimed_by_hand:
            self._move_by_hand(spot)
        else:
            self.spot = None  # a move that fails may end anywhere
            self._bench.move(spot)
        self.spot = spot

    def _move_by_hand(self, spot: Spot) -> None:
        """A person takes real time, whatever the bench's clock, and the target rests like any other frame."""
        target, moved = Frame.target(self._signal, spot), Event()

        def rest_now_and_then() -> None:
            while self._source.still_s and not moved.wait(self._still_s):
                with suppress(InstrumentError):  # the next patch will meet the same trouble, and report it
                    self._bench.show(Frame.blank(self._signal))
                    if not moved.wait(self._source.rest_s):
                        self._bench.show(replace(target, is_needed=False))

        self._rest_if_due()
        self._show(target)
        rests = Thread(target=rest_now_and_then, daemon=True)
        rests.start()
        try:
            self._bench.move(spot)
        finally:
            moved.set()
            rests.join()

    def _show(self, frame: Frame) -> None:
        if not self.is_lit:
            self._rested = self._clock.seconds()
        self.is_lit = True  # until it is known to be black
        self._bench.show(frame)
        self.is_lit = not frame.is_black
