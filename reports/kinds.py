"""The report of each kind of run, by `display.kind` or "experiment"."""

from nightpatch.reports.common.contents import Contents
from nightpatch.reports.emissive.contents import EMISSIVE
from nightpatch.reports.experiment.contents import EXPERIMENT_CONTENTS

CONTENTS: dict[str, Contents] = {
    "emissive": EMISSIVE,
    "experiment": EXPERIMENT_CONTENTS,
}
