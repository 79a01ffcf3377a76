"""The warm-up loop: read white and grey, hold a grey, and go round until the display's state is known."""

import math

from nightpatch.flows.measuring import Measuring
from nightpatch.flows.plan import Plan, Warmup
from nightpatch.flows.progress import Tracker
from nightpatch.storage.run import Run
from nightpatch.tasks.measurer import Patch
from nightpatch.tasks.warmup import ROUND, judge_warmup


def warm_up(run: Run, plan: Plan, measuring: Measuring, tracker: Tracker) -> None:
    measurer, settings, clock = measuring.measurer, plan.warmup, measuring.measurer.clock
    measuring.confirm_display()
    began = clock.seconds()
    while True:
        watched = clock.seconds() - began
        first = run.readings.next_patch("warmup")
        measuring.read([Patch("warmup", at, plan.signal.code(rgb)) for at, rgb in enumerate(ROUND, first)])
        out_of_time = watched >= settings.limit_s
        if judge_warmup(run, measurer.launch, settings.hold_s, settings.tolerance, plan.limits.swing, out_of_time):
            return
        left_s = max(settings.hold_s - watched, settings.interval_s)
        tracker.expect(warmup_readings(settings, left_s) - len(ROUND), 0.0 if clock.is_virtual else left_s)
        next_round = began + min(watched + settings.interval_s, settings.limit_s)
        if clock.seconds() < next_round:
            measurer.hold(plan.signal.code((settings.level,) * 3))
            clock.sleep(next_round - clock.seconds())


def warmup_readings(settings: Warmup, seconds: float) -> int:
    return len(ROUND) * (1 + math.ceil(seconds / max(settings.interval_s, 1)))
