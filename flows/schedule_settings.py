"""The plan's sections that say when a night runs, and who is told. docs/schedule.md explains each key."""

from pydantic import Field

from nightpatch.instruments.settings import Section


class Schedule(Section):
    """Only `serve` judges these, since stored runs hold whatever text their plans had."""

    cron: str = ""
    timezone: str = ""
    window: str = ""


class Notify(Section):
    """The start record keeps the plan, so the plan only names the file that holds the secrets."""

    urls_file: str = Field(default="", pattern=r"^([^:]|:[^/]|:/[^/])*$")
