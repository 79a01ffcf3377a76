"""The time between two launches of a run."""

from datetime import datetime

from nightpatch.flows.plan import Plan
from nightpatch.instruments.clocks import VirtualClock
from nightpatch.storage.run import Run


def resumed_clock(run: Run, plan: Plan) -> VirtualClock:
    """A simulated night goes on from its last reading."""
    began = datetime.fromisoformat(run.start["time"])
    return VirtualClock(began, (run.readings.all[-1].time - began).total_seconds() if run.readings.all else 0.0)
