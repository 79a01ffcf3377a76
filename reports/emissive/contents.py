"""The sections of an emissive display's report, in order."""

from nightpatch.reports.common.contents import Contents
from nightpatch.reports.common.stability import stability
from nightpatch.reports.page import Section
from nightpatch.storage.run import Run


def _sections(run: Run) -> list[Section]:
    return [stability(run)]


EMISSIVE = Contents(_sections)
