"""The time between two launches of a run."""

from datetime import datetime

from nightpatch.flows.plans.plan import Plan
from nightpatch.instruments.clocks import VirtualClock
from nightpatch.storage.run import Run


def resumed_clock(run: Run, plan: Plan) -> VirtualClock:
    """A simulated night goes on from its last reading, after the gap that its plan plants."""
    began = datetime.fromisoformat(run.start["time"])
    elapsed_s = (run.readings.all[-1].time - began).total_seconds() if run.readings.all else 0.0
    return VirtualClock(began, elapsed_s + plan.virtual.gap_s)
