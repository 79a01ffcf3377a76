"""The patches that a stage will show. They are stored first, so a later release resumes the same list."""

import pandas as pd

from nightpatch.science.arrays import Code
from nightpatch.science.findings import Table
from nightpatch.science.patch_sets import study_codes, training_codes, verification_codes
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import GREY, WHITE, Stimulus
from nightpatch.storage.readings import CODE_COLUMNS, SCENE_UNITS, scene_columns, scene_in
from nightpatch.storage.run import Run
from nightpatch.tasks.measurer import Patch
from nightpatch.tasks.step import step

_REFERENCES = (WHITE, GREY)
_PATCHES_BETWEEN_REFERENCES = 40


def sequence_file(stage: str, round_number: int = 1) -> str:
    return f"{stage}/patches-{round_number:03d}.parquet"


def sequence_length(patches: int) -> int:
    """With the references."""
    return patches + len(_REFERENCES) * (1 + len(range(0, patches, _PATCHES_BETWEEN_REFERENCES)))


def stored_sequence(run: Run, name: str) -> list[Patch]:
    return [
        Patch(row["stage"], row["patch"], (row["code_R"], row["code_G"], row["code_B"]), scene_in(row))
        for row in run.table(name).to_dict("records")
    ]


def sequence_of(
    stage: str, round_number: int, stimuli: list[Stimulus], signal: Signal, first: int = 0
) -> dict[str, Table]:
    """The file to save for a round, whose patches are numbered from `first`; none if it has no patches."""
    patches = [
        Patch(stage, number, signal.code(rgb), scene._replace(background=signal.rgb(signal.code(scene.background))))
        for number, (rgb, scene) in enumerate(stimuli, first)
    ]
    return {sequence_file(stage, round_number): _table(patches, signal)} if patches else {}


@step
def plan_acquire(run: Run, budget: int, ramp_levels: int | None, signal: Signal, seed: int) -> None:
    codes = study_codes(ramp_levels, signal, seed) if ramp_levels else training_codes(budget, signal, seed)
    _store_with_references(run, "acquire", codes, signal)


@step
def plan_verify(run: Run, count: int, signal: Signal, seed: int) -> None:
    seen = [reading.code for reading in run.readings.all if reading.code]
    _store_with_references(run, "verify", verification_codes(count, seen, signal, seed), signal)


def _store_with_references(run: Run, stage: str, codes: list[Code], signal: Signal) -> None:
    """They go before, among and after the patches."""
    reference = run.readings.next_patch("reference")
    patches: list[Patch] = []
    for number in range(len(codes) + 1):
        if number % _PATCHES_BETWEEN_REFERENCES == 0 or number == len(codes):
            patches += [Patch("reference", at, signal.code(rgb)) for at, rgb in enumerate(_REFERENCES, reference)]
            reference += len(_REFERENCES)
        if number < len(codes):
            patches.append(Patch(stage, number, codes[number]))
    run.save({sequence_file(stage): _table(patches, signal)})


def _table(patches: list[Patch], signal: Signal) -> Table:
    rows = pd.DataFrame(
        {"stage": stage, "patch": number, **dict(zip(CODE_COLUMNS, code, strict=True)), **scene_columns(scene)}
        for stage, number, code, scene in patches
    )
    return Table(rows, dict.fromkeys(CODE_COLUMNS, f"{signal.bits}-bit code") | SCENE_UNITS)
