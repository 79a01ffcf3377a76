"""How far the references moved over the night."""

import numpy as np

from nightpatch.science.checks.outcome import Check, skipped
from nightpatch.science.checks.references import drift_check
from nightpatch.science.guards.references import GROSS
from nightpatch.storage.run import Run
from nightpatch.tasks.guards.states import references_at, states, warmup_swing


def wandering(run: Run) -> float:
    """The widest of the small departures, if they recur. Reading again until one passes must not hide them."""
    spells = [each.departure for each in run.checkpoints.all if each.finding in ("spell", "step")]
    small = [departure for departure in spells if departure < GROSS]
    return max(small) if len(small) > 1 else 0.0


def drift_over_run(run: Run, stage: str, limit: float) -> Check:
    """The states are joined end to end, so that no step counts as drift."""
    course = np.ones((1, 2))
    for state in states(run):
        luminances = np.array([(each.white[1], each.grey[1]) for each in (references_at(run, at) for at in state)])
        course = np.vstack([course, course[-1] * luminances[1:] / luminances[0]])
    if len(course) < 2:
        return skipped(stage, "drift", "no reference patch was read again over time")
    # The references are too far apart to be sure of catching a swing's peaks.
    return drift_check(stage, course.T, max(warmup_swing(run), wandering(run)), limit)
