"""The report of each kind of run, by `display.kind` or "experiment"."""

from nightpatch.reports.common.contents import Contents
from nightpatch.reports.emissive.contents import EMISSIVE

CONTENTS: dict[str, Contents] = {
    "emissive": EMISSIVE,
}
