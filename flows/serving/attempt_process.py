"""The process of one try at a night. It stops, as on Ctrl-C, when its standard input closes."""

import logging
import os
import sys
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import Timeout

from nightpatch.flows.interrupts import first_signal_interrupts, interrupt_main_thread
from nightpatch.flows.launch import resume_night, start_night
from nightpatch.flows.outcome import Ending, Outcome, describe, one_line
from nightpatch.flows.prefect_api import exit_promptly
from nightpatch.flows.progress import Progress
from nightpatch.flows.serving.attempt import Cause, Message, Order, Result
from nightpatch.instruments.errors import InstrumentError, NeedsPerson, OtherDisplay, OutOfTime
from nightpatch.instruments.locks import Busy
from nightpatch.science.errors import InputError
from nightpatch.storage.run import Run

_BUSY_POLL_S = 2.0


class _Attempt(logging.Handler):
    def __init__(self, order: Order, output: int) -> None:
        super().__init__()
        self.deadline, self.flow_run = order.deadline, order.flow_run
        self._order = order
        self._output = output
        self._stage = ""
        self._done_before = 0
        self._reported = False

    def go(self) -> None:
        try:
            self._launch_when_free()
        except BaseException as error:
            self._report_without_run("broke off", describe(error), _cause(error))

    def began(self, run: Run) -> None:
        self._done_before = _work_done(run)
        self._send(Message(run=run.name))

    def ended(self, run: Run, failure: BaseException | None) -> None:
        cause = None if run.finished or failure is None else _cause(failure)
        further = _work_done(run) > self._done_before
        self._report(Result(outcome=Outcome.of(run, failure), cause=cause, got_further=further))

    def emit(self, record: logging.LogRecord) -> None:
        self._send(Message(note=one_line(record.getMessage())))

    def _launch_when_free(self) -> None:
        order, refusal = self._order, ""
        plan, store = Path(os.fsdecode(order.plan)), Path(os.fsdecode(order.store))
        while datetime.now(UTC) < self.deadline:
            try:
                if order.run is None:
                    start_night(plan, store, self._hear, booking=self)
                    return
                summary = resume_night(order.run, None, store, self._hear, self)
                if not self._reported:
                    self.ended(Run(summary.path), None)  # it had finished already
                return
            except InputError as error:
                if not isinstance(_root(error), Busy | Timeout):
                    raise
                if not refusal:
                    self._send(Message(note=one_line(f"Waiting: {error}")))
                refusal = str(error)
            time.sleep(_BUSY_POLL_S)
        reason = f"The bench was busy until the window ended: {refusal}" if refusal else "The window had ended."
        self._report_without_run("missed its window", reason, None)

    def _hear(self, progress: Progress) -> None:
        if progress.stage != self._stage:
            self._stage = progress.stage
            self._send(Message(note=progress.stage))

    def _report_without_run(self, ending: Ending, reason: str, cause: Cause | None) -> None:
        outcome = Outcome(self._order.display, self._order.simulated, ending, [reason])
        self._report(Result(outcome=outcome, cause=cause))

    def _report(self, result: Result) -> None:
        if not self._reported:
            self._reported = True
            self._send(Message(result=result))

    def _send(self, message: Message) -> None:
        # `serve` may have been killed.
        with suppress(OSError):
            os.write(self._output, message.model_dump_json().encode() + b"\n")


def _root(error: BaseException) -> BaseException:
    """A bench or a store that cannot be opened counts as bad input, but its cause may pass."""
    while isinstance(error, InputError) and error.__cause__:
        error = error.__cause__
    return error


def _cause(failure: BaseException) -> Cause | None:
    if isinstance(failure, OutOfTime):
        return None
    if isinstance(failure, OtherDisplay):
        return "refused"
    root = _root(failure)
    may_pass = isinstance(root, InstrumentError | OSError) or not isinstance(root, Exception)
    return "passing" if may_pass and not isinstance(root, NeedsPerson) else "lasting"


def _work_done(run: Run) -> int:
    """Warm-up is left out, since every launch may repeat it."""
    stages = [stage for stage in run.stages if stage != "warmup"]
    return len(run.readings.accepted(*stages)) + sum(map(run.stage_done, stages))


def _stop_with_parent(control: int) -> None:
    os.read(control, 1)
    interrupt_main_thread()


def _main() -> None:
    # The pipes to `serve` are moved aside, so that nothing else reads or writes them.
    control, output = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    attempt = _Attempt(Order.model_validate_json(sys.argv[1]), output)
    log = logging.getLogger("nightpatch")
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(attempt)
    with suppress(KeyboardInterrupt), first_signal_interrupts(restore=False):
        threading.Thread(target=_stop_with_parent, args=[control], daemon=True).start()
        attempt.go()
    exit_promptly(0)


if __name__ == "__main__":
    _main()
