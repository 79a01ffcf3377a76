"""A serial port in memory, on which waiting costs only virtual time."""

from collections.abc import Callable

from nightpatch.instruments.meters.link import POLL_S
from nightpatch.instruments.protocols import Clock


class VirtualPort:
    def __init__(self, device: Callable[[bytes], bytes], clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._waiting = bytearray()

    @property
    def in_waiting(self) -> int:
        return len(self._waiting)

    def read(self, size: int, /) -> bytes:
        if not self._waiting:
            self._clock.sleep(POLL_S)
        data = bytes(self._waiting[:size])
        del self._waiting[:size]
        return data

    def write(self, data: bytes, /) -> int:
        self._waiting += self._device(data)
        return len(data)

    def close(self) -> None:
        self._waiting.clear()
