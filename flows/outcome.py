"""How a night ended, in the plain words that the dashboard and the notifications share."""

from dataclasses import dataclass
from typing import Literal, Self

from nightpatch.flows.plans.plan import Plan
from nightpatch.instruments.errors import InstrumentError, OutOfTime, Paused
from nightpatch.instruments.settings import VIRTUAL
from nightpatch.reports.summary import Summary, conclude
from nightpatch.science.errors import InputError
from nightpatch.storage.run import Run

Ending = Literal["pass", "fail", "inconclusive", "broke off", "paused", "out of time", "missed its window"]

SIMULATED = "SIMULATED: from the virtual bench, not a real display"


@dataclass(frozen=True)
class Outcome:
    display: str
    simulated: bool
    ending: Ending
    lines: list[str]
    is_check: bool = False

    def __post_init__(self) -> None:
        self.lines[:] = map(one_line, self.lines)

    @classmethod
    def of(cls, run: Run, error: BaseException | None) -> Self:
        """`error` is what ended the launch, which counts only if the run is unfinished."""
        summary = summarise(run, error)
        lines = [*summary.reasons, *summary.verification_lines]
        lines += [f"Note: {warning}." for warning in summary.warnings]
        ending: Ending = summary.verdict
        if summary.status == "interrupted":
            ending = "out of time" if isinstance(error, OutOfTime) else "broke off"
            ending = "paused" if isinstance(error, Paused) else ending
            lines.append("Every reading so far is stored, and `nightpatch resume` goes on from there.")
        lines.append(f"Run: {summary.path}")
        return cls(run.start["plan"]["display"]["id"], run.simulated, ending, lines, bool(summary.checked))

    @classmethod
    def without_run(cls, plan: Plan, ending: Ending, *lines: str) -> Self:
        return cls(plan.display.id or plan.name, is_simulated(plan), ending, list(lines), plan.check)

    @property
    def marked_ending(self) -> str:
        return f"{self.ending} (SIMULATED)" if self.simulated else self.ending

    @property
    def title(self) -> str:
        return one_line(f"{self.display}{', check' * self.is_check}: {self.marked_ending}")

    @property
    def paragraphs(self) -> list[str]:
        return [SIMULATED, *self.lines] if self.simulated else self.lines


def is_simulated(plan: Plan) -> bool:
    return plan.meter.driver == VIRTUAL


def summarise(run: Run, error: BaseException | None) -> Summary:
    return conclude(run, None if error is None or run.finished else describe(error))


def describe(error: BaseException) -> str:
    if isinstance(error, InstrumentError | InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"a file could not be read or written: {error}"
    if isinstance(error, Exception):
        return f"{type(error).__name__}: {error}"
    return "stopped by a signal"


def one_line(text: str) -> str:
    """Control characters would forge a mail header or a second line, and PostgreSQL refuses some."""
    return "".join(each if each.isprintable() else " " for each in text)
