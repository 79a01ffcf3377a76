"""The rounds of the black-level loop, and its result."""

import pandas as pd

from nightpatch.science.arrays import Floats
from nightpatch.science.black.estimate import estimate_black
from nightpatch.science.black.findings import estimates, judge_black
from nightpatch.science.black.search import has_converged, next_dark_colours
from nightpatch.science.checks.limits import Limits, apply_limits
from nightpatch.science.checks.outcome import info
from nightpatch.science.findings import Table
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import Stimulus
from nightpatch.storage.run import Run
from nightpatch.tasks.sequences import sequence_of
from nightpatch.tasks.step import step

_STAGE = "black_level"
_ROUNDS = f"{_STAGE}/rounds.parquet"


def round_file(number: int) -> str:
    return f"{_STAGE}/round-{number:03d}.parquet"


@step
def close_round(run: Run, number: int, budget: int, tolerance: float, signal: Signal) -> None:
    """Store the estimates so far and, unless they have converged or the budget is spent, the next round's patches."""
    rgb, XYZ = _readings(run)
    black = estimate_black(rgb, XYZ)
    previous_Y = run.table(round_file(number - 1)).query("used").Y.mean() if number else float("nan")
    converged = has_converged(black.best, previous_Y, XYZ[:, 1].max(initial=0), tolerance)
    spent = len(run.readings.accepted(_STAGE))
    colours = [] if converged else next_dark_colours(rgb, XYZ)[: budget - spent]
    rows, units = estimates(black, run.unit)
    run.save(
        sequence_of(_STAGE, number + 1, [Stimulus(each) for each in colours], signal, first=spent)
        | {round_file(number): Table(rows.assign(round=number, readings=spent, converged=converged), units)}
    )


@step
def finish_black_level(run: Run, rounds: int, dim_level: float | None, limits: Limits) -> None:
    history = pd.concat([run.table(round_file(number)) for number in range(rounds + 1)], ignore_index=True)
    last = history[history["round"] == rounds]
    berns = next(iter(last.query("method == 'berns'")[[*"XYZ"]].to_numpy()), None)
    checks, tables = judge_black(estimate_black(*_readings(run)), berns, dim_level, run.unit)
    if rounds:
        ending = "converged" if last.converged.any() else "the budget ended before it converged"
        checks.append(
            info(_STAGE, "rounds", rounds, "rounds", f"{len(run.readings.accepted(_STAGE))} readings; {ending}")
        )
    units = dict.fromkeys(history.filter(regex="^[XYZ]").columns, run.unit)
    run.finish_stage(_STAGE, apply_limits(_STAGE, checks, limits), {**tables, "rounds": Table(history, units)})


def stored_black(run: Run) -> Floats | None:
    """The last round's, since no round has less to go on than the one before."""
    used = run.table(_ROUNDS).query("used")[[*"XYZ"]].to_numpy()
    return used[-1] if len(used) else None


def _readings(run: Run) -> tuple[Floats, Floats]:
    return run.readings.seen("acquire", _STAGE).plain()
