"""The plan's sections that say when a night runs, and who is told."""

from nightpatch.instruments.settings import Section


class Schedule(Section):
    cron: str = ""
    timezone: str = ""
    window: str = ""


class Notify(Section):
    pass
