"""The stages that each kind of night runs."""

from collections.abc import Callable
from datetime import datetime

from nightpatch.flows.emissive.night import Night
from nightpatch.flows.experiments.walk import ExperimentWalk
from nightpatch.flows.lamp.night import LampNight
from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.progress import Listener
from nightpatch.flows.reflective.night import PanelNight
from nightpatch.flows.walk import Walk
from nightpatch.instruments.bench import Bench
from nightpatch.storage.run import Run

WALKS: dict[str, Callable[[Run, Plan, Bench | None, Listener, datetime | None], Walk]] = {
    "emissive": Night,
    "reflective": PanelNight,
    "lamp": LampNight,
    "differences": ExperimentWalk,
    "thresholds": ExperimentWalk,
}
