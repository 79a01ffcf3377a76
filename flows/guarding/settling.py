"""Lengthening the wait after each patch until the display keeps up."""

import logging

from nightpatch.science.guards.settling import TRIAL, has_settled, waits_to_try
from nightpatch.science.stimuli import Stimulus
from nightpatch.storage.run import Run
from nightpatch.tasks.measurer import Measurer

_log = logging.getLogger(__name__)


def find_settle_time(run: Run, measurer: Measurer) -> None:
    """The wait stays as it was if no longer one helps."""
    first_s = measurer.settle_s
    for measurer.settle_s in waits_to_try(first_s):
        trial = measurer.read_new("settle", map(Stimulus, TRIAL))
        if has_settled([each.luminance for each in trial]):
            if measurer.settle_s > first_s:
                _log.warning("The display is slow: each patch now gets %g s, not %g.", measurer.settle_s, first_s)
            return
        reason = f"the display had not followed the patches after {measurer.settle_s:g} s"
        run.readings.reject(trial, reason, measurer.clock.now())
    measurer.settle_s = first_s
