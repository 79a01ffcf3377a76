"""An observer's sitting, and what is made of the answers. A sitting is one task, so Prefect delays no trial."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby

import pandas as pd

from nightpatch.instruments.observing.person import Person
from nightpatch.science.checks.outcome import info
from nightpatch.science.findings import Table
from nightpatch.storage.answers import SCHEDULE_FILE, STIMULI_FILE, Answer, progress
from nightpatch.storage.run import Run
from nightpatch.tasks.experiments.procedure import Procedure, Trial
from nightpatch.tasks.experiments.settings import Experiment
from nightpatch.tasks.experiments.stimuli import CODES, PREDICTED, RAISED, UNITS, WANTED
from nightpatch.tasks.step import step

STAGE = "trials"
Seat = Callable[[str, str], Person]  # for a condition, with a caption


def trials_left(run: Run) -> dict[str, list[Trial]]:
    """Of each observer who has any, in order."""
    done = {(each.observer, each.trial) for each in run.answers.all}
    left: dict[str, list[Trial]] = {}
    for trial in map(Trial._make, run.table(SCHEDULE_FILE).itertuples(index=False)):
        if (trial.observer, trial.trial) not in done:
            left.setdefault(trial.observer, []).append(trial)
    return left


def sit(
    run: Run,
    settings: Experiment,
    procedure: Procedure,
    trials: list[Trial],
    seat: Seat | None,
    done: Callable[[], None],
) -> None:
    """With no `seat`, a simulated observer answers. Each answer is on disk before the next trial is chosen."""
    observer = trials[0].observer
    earlier = [each for each in run.answers.all if each.observer == observer]
    for (_, condition), block in groupby(trials, key=lambda each: (each.repeat, each.condition)):
        own = list(block)
        if seat:
            heading = f"Observer {observer}: {own[0].trial} trials done, {trials[-1].trial + 1 - own[0].trial} to go."
            person = seat(condition, "")
            person.greet([heading, *procedure.instructions], settings.adapt_s)
            if settings.practice and not earlier:
                for trial in own[-settings.practice :]:
                    procedure.ask(seat(condition, "Practice"), trial, earlier)
                person.greet(["That was practice. From now on your answers count."], 0)
        for trial in own:
            response = procedure.ask(person, trial, earlier) if seat else procedure.simulate(trial, earlier)
            run.answers.add(answer := Answer(observer, trial.trial, datetime.now(UTC), not seat, **response))
            earlier.append(answer)
            done()
    if seat:
        person.thank()


@step
def finish_trials(run: Run) -> None:
    """Stores each answer beside all that is known of its two colours."""
    stimuli, answers = run.table(STIMULI_FILE), _with_schedule(run)
    colours = [*WANTED, *CODES, *RAISED, *PREDICTED]
    rows = answers.merge(stimuli[["stimulus", "standard", "background", *colours, "characterisation", "model_sha256"]])
    rows = rows.join(stimuli[colours].add_prefix("standard_"), on="standard")
    observers = progress(run.table(SCHEDULE_FILE), answers)
    planned = int(observers["trials"].sum())
    ending = f"the experiment was ended before the last of its {planned} trials" * (len(rows) < planned)
    units = {prefix + name: UNITS[name] for prefix in ("", "standard_") for name in colours if name in UNITS}
    tables = {"answers": Table(rows, units | {"seconds": "s"}), "observers": Table(observers, {"median_s": "s"})}
    run.finish_stage(STAGE, [info(STAGE, "answers", len(rows), "trials", ending)], tables)


@step
def analyse_answers(run: Run, procedure: Procedure) -> None:
    checks, tables = procedure.analyse(_with_schedule(run))
    # With no result, the experiment must not pass.
    run.finish_stage(procedure.stage, checks if tables else [replace(each, outcome="fail") for each in checks], tables)


def _with_schedule(run: Run) -> pd.DataFrame:
    """In the schedule's order, so that no result depends on who came when."""
    return run.table(SCHEDULE_FILE).merge(run.answers.frame(), on=["observer", "trial"], validate="one_to_one")
