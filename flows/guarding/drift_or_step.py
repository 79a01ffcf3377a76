"""White has moved a long way between two checks. Did it slide or jump?"""

import math

import numpy as np

from nightpatch.science.guards.drift import came_gradually
from nightpatch.science.guards.references import GROSS, Change, References
from nightpatch.science.stimuli import CENTRE, Stimulus
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.guards.states import primaries, references_at
from nightpatch.tasks.guards.wandering import wandering
from nightpatch.tasks.measurer import Doubt, Measurer

_PROBES, _FEWEST_PROBES = 5, 3
_LEAST_PROBE = 0.05  # of white
_LEAST_EARLIER_SHARE = 0.1


def is_drift(
    run: Run, measurer: Measurer, before: References, now: References, change: Change, block: list[Reading]
) -> bool:
    """Patches from all through the block are read again, which shows how much of the change each had seen."""
    if change.size < GROSS and wandering(run.checkpoints.all):
        return True
    if change.moved != {"gain"}:
        return False
    logs = np.log(np.maximum(now.white, 1e-12) / np.maximum(before.white, 1e-12))
    axis = int(np.abs(logs).argmax())
    bright = [each for each in block if each.XYZ and each.XYZ[axis] > _LEAST_PROBE * now.white[axis]]
    if measurer.screen.is_aimed_by_hand:
        bright = [each for each in bright if each.scene.spot == CENTRE]
    if len(bright) < _FEWEST_PROBES:
        # All that is left to go by is whether white was already on its way.
        earlier = [references_at(run, each).white[axis] for each in run.checkpoints.all[-3:]]
        return bool(earlier and math.log(earlier[-1] / earlier[0]) / logs[axis] > _LEAST_EARLIER_SHARE)
    # The greyer a patch, the more it changes as white does.
    parts = np.array_split(np.arange(len(bright)), min(_PROBES, len(bright)))
    probes = [max((bright[at] for at in part), key=lambda each: min(each.rgb)) for part in parts]
    try:
        again = measurer.read_new("recheck", [Stimulus(each.rgb, each.scene) for each in probes])
    except Doubt:
        return False
    if not all(each.luminance > 0 for each in again):
        return False
    earlier_XYZ, again_XYZ = (np.array([each.XYZ for each in readings]) for readings in (probes, again))
    return came_gradually(earlier_XYZ, again_XYZ, np.array([before.white, now.white]), primaries(run))
