"""Reading again the patches that do not fit the rest. Only a reading that fails to repeat is rejected."""

from collections.abc import Callable

from nightpatch.science.guards.expectation import distance, suspects
from nightpatch.science.stimuli import Stimulus
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.guards.evidence import as_now, recent_patches
from nightpatch.tasks.guards.findings import DISPROVED
from nightpatch.tasks.guards.states import references_at

_LEAST_DISAGREEMENT = 0.03
# On an odd display true readings stand out too. The search ends when so many have been confirmed.
_CONFIRMED, _CONFIRMED_SHARE = 2, 0.01


def take_second_looks(run: Run, stage: str, read: Callable[[Stimulus], Reading]) -> bool:
    """Say whether any reading was rejected. The references must have vouched for the whole stage."""
    if not (readings := as_now(run, run.readings.accepted(stage))):
        return False
    white = references_at(run, run.checkpoints.all[-1]).white
    patience = _CONFIRMED + int(_CONFIRMED_SHARE * len(readings))
    rejected = False
    for at, miss in suspects(readings, recent_patches(run, stage), white).items():
        look = _look_at(run, readings[at], read)
        if distance(readings[at].XYZ, look.XYZ, white) > max(miss / 2, _LEAST_DISAGREEMENT):
            run.readings.reject([readings[at]], DISPROVED, look.time)
            rejected = True
        elif not (patience := patience - 1):
            break
    return rejected


def _look_at(run: Run, reading: Reading, read: Callable[[Stimulus], Reading]) -> Reading:
    shown = Stimulus(reading.rgb, reading.scene)
    taken = [each for each in run.readings.accepted("recheck") if each.time > reading.time]
    looks = [each for each in taken if Stimulus(each.rgb, each.scene) == shown]
    return as_now(run, looks[-1:] or [read(shown)])[0]
