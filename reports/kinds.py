"""The report of each kind of run, by `display.kind` or "experiment"."""

from nightpatch.reports.common.contents import Contents
from nightpatch.reports.emissive.contents import EMISSIVE
from nightpatch.reports.experiment.contents import EXPERIMENT_CONTENTS
from nightpatch.reports.lamp.contents import LAMP
from nightpatch.reports.reflective.contents import REFLECTIVE

CONTENTS: dict[str, Contents] = {
    "emissive": EMISSIVE,
    "reflective": REFLECTIVE,
    "lamp": LAMP,
    "experiment": EXPERIMENT_CONTENTS,
}
