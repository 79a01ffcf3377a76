"""A schedule's time zone, window and next start, worked out without Prefect. Each raises InputError."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from croniter import croniter
from tzlocal import get_localzone_name

from nightpatch.flows.plans.file import bad_key, bad_window
from nightpatch.flows.plans.schedule_settings import Schedule
from nightpatch.science.errors import InputError

_DEFAULT_WINDOW = timedelta(hours=8)
# A time that the clocks have just skipped is still to come.
_LONGEST_CLOCK_CHANGE = timedelta(hours=2)


def next_start(path: Path, schedule: Schedule, after: datetime) -> datetime:
    """In the schedule's zone. As with Prefect's own copy of croniter, a time that comes twice counts once."""
    zone, cron = ZoneInfo(timezone_of(path, schedule)), " ".join(schedule.cron.split())
    # Prefect refuses croniter's random and hashed fields.
    if {"r", "h"} & set(cron.lower().split()):
        raise bad_cron(path, schedule)
    try:
        wall_times = croniter(cron, after.astimezone(zone).replace(tzinfo=None) - _LONGEST_CLOCK_CHANGE)
        while (start := wall_times.get_next(datetime).replace(tzinfo=zone).astimezone(UTC)) <= after:
            pass
    except ValueError as error:
        raise bad_cron(path, schedule) from error
    return start.astimezone(zone)


def bad_cron(path: Path, schedule: Schedule) -> InputError:
    cause = 'names no time that comes; write minute, hour, day, month and weekday, as in "0 22 * * *"'
    return bad_key(path, "schedule.cron", f"{schedule.cron[:60]!r} {cause}")


def timezone_of(path: Path, schedule: Schedule) -> str:
    zones = {zone.lower(): zone for zone in available_timezones() - {"localtime"}}
    if not (given := schedule.timezone.strip()):
        with suppress(LookupError, ValueError, OSError):
            return zones[(get_localzone_name() or "").lower()]
        raise bad_key(path, "schedule.timezone", "is needed, as this computer does not name its own")
    if given.lower() in zones:
        return zones[given.lower()]
    nearest = get_close_matches(given[:60].lower(), list(zones), n=1, cutoff=0.6)
    advice = f'did you mean "{zones[nearest[0]]}"?' if nearest else 'write one such as "Europe/London"'
    raise bad_key(path, "schedule.timezone", f"{given[:60]!r} is not a time zone; {advice}")


def window_of(path: Path, schedule: Schedule) -> timedelta:
    if window := schedule.window_length if schedule.window.strip() else _DEFAULT_WINDOW:
        return window
    raise bad_window(path, schedule)
