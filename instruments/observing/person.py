"""A person who answers on a source. Every wait for them has a deadline, which pauses the experiment."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from time import sleep
from typing import NamedTuple

from nightpatch.instruments.errors import InstrumentError, Paused
from nightpatch.instruments.observing.layouts import DIFFERENT, GRADES, LESS, MORE, Layouts, Paint
from nightpatch.instruments.questions import Asker, Question, Reply

_THANKS_S = 1.5


class Setting(NamedTuple):
    step: int
    is_censored: bool  # even the farthest step did not look different
    seconds: float


class Person:
    def __init__(self, source: Asker, layouts: Layouts, interval_s: float, patience_s: float) -> None:
        """Only the background shows for `interval_s` before each trial."""
        self._source, self._layouts = source, layouts
        self._interval_s, self._patience_s = interval_s, patience_s

    def greet(self, lines: Sequence[str], adapt_s: float) -> None:
        """Wait until they are ready, and have looked at the background for long enough."""
        self._clear()
        self._ask(self._layouts.notice(lines, begins=True))
        if adapt_s:
            words = f"Look at the screen while your eyes adapt, for {adapt_s:g} s."
            self._await(self._layouts.notice([words], begins=False), adapt_s)

    def thank(self) -> None:
        """They may close the page or the window at once."""
        with suppress(InstrumentError):
            self._await(
                replace(self._layouts.notice(["Finished. Thank you."], begins=False), is_needed=False), _THANKS_S
            )

    def grade(self, pair: Sequence[Paint], gap: float, standard: Paint, greys: Sequence[Paint]) -> tuple[float, float]:
        """The grade, and the seconds taken."""
        self._clear()
        choice, seconds = self._ask(self._layouts.grey_scale(pair, gap, standard, greys))
        return GRADES[choice], seconds

    def pick(self, three: Sequence[Paint]) -> Reply:
        self._clear()
        return self._ask(self._layouts.odd_one(three))

    def adjust(self, pair_at: Callable[[int], Sequence[Paint]], steps: int) -> Setting:
        """From step 0, where the two are the same and so cannot be taken for different."""
        self._clear()
        step, seconds = 0, 0.0
        while True:
            reply = self._ask(self._layouts.adjustment(pair_at(step), not seconds, step == steps))
            seconds += reply.seconds
            if reply.choice in (LESS, MORE):
                step = min(step + 1, steps) if reply.choice == MORE else max(step - 1, 0)
            elif step:
                return Setting(step, reply.choice != DIFFERENT, seconds)

    def _clear(self) -> None:
        self._source.show(self._layouts.background())
        sleep(self._interval_s)

    def _ask(self, question: Question) -> Reply:
        if reply := self._await(question, self._patience_s):
            return reply
        raise Paused(f"nobody answered for {self._patience_s:g} s")

    def _await(self, question: Question, seconds: float) -> Reply | None:
        self._source.show(question)
        reply = self._source.await_reply(seconds)
        if reply and reply.choice == len(question.choices) - 1:
            raise Paused("the observer asked for a pause")
        return reply
