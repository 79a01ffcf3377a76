"""A simulated lamp, as a meter sees it on a perfect white diffuser. It is the one that lights the virtual e-paper."""

from nightpatch.instruments.protocols import Clock
from nightpatch.instruments.reflective_settings import ReflectiveSettings
from nightpatch.instruments.virtual.display import Simulated
from nightpatch.instruments.virtual.epaper import VirtualPaper
from nightpatch.instruments.virtual_settings import EPAPERS, VirtualSettings
from nightpatch.science.stimuli import Spot

_BESIDE_THE_PANEL = Spot(2.0, 0.5)


def virtual_lamp(settings: VirtualSettings, clock: Clock) -> Simulated:
    """No frame changes its light, and a lamp run has no mount to turn the meter away."""
    diffuser = ReflectiveSettings.model_validate({"standard_reflectance": 1.0})
    bench = VirtualPaper(settings.model_copy(update={"display": EPAPERS[0]}), diffuser, clock)
    bench.move(_BESIDE_THE_PANEL)
    return bench
