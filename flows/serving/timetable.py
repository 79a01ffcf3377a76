"""When a plan's nights are due, and how long each may go on."""

import asyncio
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect.server.schemas.schedules import CronSchedule

from nightpatch.flows.plans.schedule_settings import Schedule
from nightpatch.flows.plans.schedule_times import bad_cron, timezone_of, window_of

_BATCH = 500


@dataclass(frozen=True)
class Timetable:
    """With no `cron`, nights start only from the dashboard."""

    cron: str
    timezone: str
    window: timedelta

    def following(self, time: datetime) -> datetime | None:
        return next(iter(self._times(time, None, 1)), None)

    def latest(self, after: datetime, until: datetime) -> datetime | None:
        found = None
        while times := self._times(found or after, until, _BATCH):
            found = times[-1]
        return found

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.timezone))

    def _times(self, after: datetime, until: datetime | None, most: int) -> list[datetime]:
        """By the server's own rules, so that the two agree when the clocks change."""
        start = after.replace(microsecond=0) + timedelta(seconds=1)
        if not self.cron or (until and until < start):
            return []
        times = asyncio.run(CronSchedule(cron=self.cron, timezone=self.timezone).get_dates(most, start, until))
        return [datetime.fromtimestamp(time.timestamp(), UTC) for time in times]


def read_timetable(path: Path, schedule: Schedule) -> Timetable:
    timetable = Timetable(" ".join(schedule.cron.split()), timezone_of(path, schedule), window_of(path, schedule))
    try:
        timetable.following(datetime.now(UTC))
    except ValueError as error:
        raise bad_cron(path, schedule) from error
    return timetable
