"""The patches that a stage will show. They are stored first, so a later release resumes the same list."""

import pandas as pd

from nightpatch.science.arrays import Code
from nightpatch.science.patch_sets import GREY, WHITE, training_codes, verification_codes
from nightpatch.science.signal import Signal
from nightpatch.storage.readings import CODE_COLUMNS
from nightpatch.storage.run import Run, Table
from nightpatch.tasks.measurer import Patch
from nightpatch.tasks.step import step

_REFERENCES = (WHITE, GREY)
_PATCHES_BETWEEN_REFERENCES = 40


def sequence_file(stage: str) -> str:
    return f"{stage}/patches.parquet"


def sequence_length(patches: int) -> int:
    return patches + len(_REFERENCES) * (1 + len(range(0, patches, _PATCHES_BETWEEN_REFERENCES)))


def stored_sequence(run: Run, stage: str) -> list[Patch]:
    rows = run.table(sequence_file(stage))[["stage", "patch", *CODE_COLUMNS]].itertuples(index=False)
    return [Patch(name, number, (red, green, blue)) for name, number, red, green, blue in rows]


@step
def plan_acquire(run: Run, budget: int, signal: Signal, seed: int) -> None:
    _store(run, "acquire", training_codes(budget, signal, seed), signal)


@step
def plan_verify(run: Run, count: int, signal: Signal, seed: int) -> None:
    seen = [reading.code for reading in run.readings.all if reading.code]
    _store(run, "verify", verification_codes(count, seen, signal, seed), signal)


def _store(run: Run, stage: str, codes: list[Code], signal: Signal) -> None:
    """Put references before, among and after the patches."""
    reference = run.readings.next_patch("reference")
    rows: list[tuple[str | int, ...]] = []
    for number in range(len(codes) + 1):
        if number % _PATCHES_BETWEEN_REFERENCES == 0 or number == len(codes):
            rows += [("reference", reference + at, *signal.code(rgb)) for at, rgb in enumerate(_REFERENCES)]
            reference += len(_REFERENCES)
        if number < len(codes):
            rows.append((stage, number, *codes[number]))
    table = pd.DataFrame(rows, columns=["stage", "patch", *CODE_COLUMNS])
    run.save({sequence_file(stage): Table(table, dict.fromkeys(CODE_COLUMNS, f"{signal.bits}-bit code"))})
