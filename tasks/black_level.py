"""The rounds of the black-level loop, and its result."""

import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.black.estimate import BlackLevel, estimate_black
from nightpatch.science.black.findings import estimates, judge_black
from nightpatch.science.black.search import has_converged, next_dark_colours
from nightpatch.science.checks.limits import Limits, apply_limits
from nightpatch.science.checks.outcome import info
from nightpatch.science.findings import Table
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import Seen, Stimulus
from nightpatch.storage.run import Run
from nightpatch.tasks.corrections import corrected, corrections_table
from nightpatch.tasks.sequences import sequence_of, stored_rounds
from nightpatch.tasks.step import step

_STAGE = "black_level"
ROUNDS = f"{_STAGE}/rounds.parquet"


def round_file(number: int) -> str:
    return f"{_STAGE}/round-{number:03d}.parquet"


@step
def close_round(run: Run, number: int, budget: int, tolerance: float, signal: Signal) -> None:
    """Store the estimates so far and, unless they have converged or the budget is spent, the next round's patches."""
    spent = len(run.readings.accepted(_STAGE))
    rgb, XYZ = _readings(run, spent)
    previous = run.table(round_file(number - 1)) if number else None
    table, converged = _round(run, number, spent, estimate_black(rgb, XYZ), XYZ, previous, tolerance)
    colours = [] if converged else next_dark_colours(rgb, XYZ)[: budget - spent]
    run.save(
        sequence_of(_STAGE, number + 1, [Stimulus(each) for each in colours], signal, first=spent)
        | {round_file(number): table}
    )


@step
def finish_black_level(run: Run, tolerance: float, dim_level: float | None, limits: Limits) -> None:
    """The rounds are worked out afresh, since a reading may have been rejected or corrected after its round."""
    total = len(run.readings.accepted(_STAGE))
    starts = [patches[0].number for patches in stored_rounds(run, _STAGE)] or [0] * bool(total)
    rounds: list[pd.DataFrame] = []
    for number, spent in enumerate([*starts, total]):
        rgb, XYZ = _readings(run, spent)
        black = estimate_black(rgb, XYZ)
        table, converged = _round(run, number, spent, black, XYZ, rounds[-1] if rounds else None, tolerance)
        rounds.append(table.rows)
    berns = next(iter(rounds[-1].query("method == 'berns'")[[*"XYZ"]].to_numpy()), None)
    checks, tables = judge_black(black, berns, dim_level, run.unit)
    if starts:
        ending = "converged" if converged else "the budget ended before it converged"
        checks.append(info(_STAGE, "rounds", len(starts), "rounds", f"{total} readings; {ending}"))
    history = Table(pd.concat(rounds, ignore_index=True), table.units)
    tables = {**tables, "rounds": history, **corrections_table(run, _STAGE)}
    run.finish_stage(_STAGE, apply_limits(_STAGE, checks, limits), tables)


def stored_black(run: Run) -> Floats | None:
    """The last round's, since no round has less to go on than the one before."""
    used = run.table(ROUNDS).query("used")[[*"XYZ"]].to_numpy()
    return used[-1] if len(used) else None


def _round(
    run: Run, number: int, spent: int, black: BlackLevel, XYZ: Floats, previous: pd.DataFrame | None, tolerance: float
) -> tuple[Table, bool]:
    previous_Y = float("nan") if previous is None else previous.query("used").Y.mean()
    converged = has_converged(black.best, previous_Y, XYZ[:, 1].max(initial=0), tolerance)
    rows, units = estimates(black, run.unit)
    return Table(rows.assign(round=number, readings=spent, converged=converged), units), converged


def _readings(run: Run, spent: int) -> tuple[Floats, Floats]:
    """Those of `acquire`, and the loop's first so many."""
    return Seen([*corrected(run, "acquire"), *(each for each in corrected(run, _STAGE) if each.patch < spent)]).plain()
