"""Real time, and time that passes only when someone waits."""

import time
from datetime import UTC, datetime, timedelta


class SystemClock:
    is_virtual = False

    def now(self) -> datetime:
        return datetime.now(UTC)

    def seconds(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0))


class VirtualClock:
    is_virtual = True

    def __init__(self, start: datetime, elapsed_s: float = 0.0) -> None:
        self._start = start
        self._elapsed_s = elapsed_s

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self._elapsed_s)

    def seconds(self) -> float:
        return self._elapsed_s

    def sleep(self, seconds: float) -> None:
        self._elapsed_s += max(seconds, 0)
