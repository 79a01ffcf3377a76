"""A serial connection on which every wait has a deadline."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

import serial

from nightpatch.instruments.errors import BadReply, InstrumentError
from nightpatch.instruments.protocols import Clock

POLL_S = 0.05
_LONGEST_REPLY = 1 << 16

_PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
if sys.platform != "win32":
    import termios

    # pyserial lets this one through when a port vanishes.
    _PORT_ERRORS += (termios.error,)
# pyserial raises the others for a malformed URL.
_OPEN_ERRORS: tuple[type[Exception], ...] = (*_PORT_ERRORS, ValueError, TypeError, KeyError)

_REMEDIES = {
    errno.ENOENT: "it does not exist; check the cable and the name",
    errno.EACCES: "permission denied; on Linux, join the dialout group",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


class Port(Protocol):
    """The part of pyserial's interface that drivers use. `read` gives up after POLL_S."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


class NoReply(InstrumentError):
    """Not one byte of an answer came in time."""


def open_serial(name: str, baud: int) -> Port:
    """A device name or a pyserial URL, at 8N1 with no handshake."""
    try:
        return serial.serial_for_url(name, baudrate=baud, timeout=POLL_S, write_timeout=10, exclusive=True)
    except _OPEN_ERRORS as error:
        number = getattr(error, "errno", None)
        cause = _REMEDIES.get(number, os.strerror(number)) if isinstance(number, int) else str(error)
        raise InstrumentError(f"cannot open the port {name}: {cause}") from error


class Link:
    """Holds one port open, and opens it again only after it has failed."""

    def __init__(self, open_port: Callable[[], Port], clock: Clock, pace_s: float) -> None:
        self._open_port = open_port
        self._clock = clock
        self._pace_s = pace_s
        self._port: Port | None = open_port()
        self._received = bytearray()

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def send(self, text: str) -> None:
        """Drop whatever is unread, since it cannot answer this command, and write byte by byte."""
        with self._using_port() as port:
            for _ in range(_LONGEST_REPLY):
                if not (waiting := port.in_waiting):
                    break
                port.read(waiting)
            self._received.clear()
            for position, byte in enumerate(text.encode("ascii")):
                if position and self._pace_s:
                    self._clock.sleep(self._pace_s)
                port.write(bytes([byte]))

    def lines(self, timeout_s: float) -> Iterator[str]:
        """Each line that is not blank, without its ending; raises when the time is up."""
        deadline = self._clock.seconds() + timeout_s
        while True:
            while (end := self._received.find(b"\n")) >= 0:
                line = _printable(self._received[:end].strip())
                del self._received[: end + 1]
                if line:
                    yield line
            if not self._receive(deadline):
                if fragment := _printable(self._received.strip()):
                    raise BadReply("the meter's reply was cut short", fragment)
                raise NoReply(f"the meter did not answer within {timeout_s:g} s")

    def await_text(self, text: str, timeout_s: float) -> bool:
        """Pass over everything up to `text`, whether or not a line ending follows it."""
        deadline = self._clock.seconds() + timeout_s
        while (start := self._received.find(text.encode("ascii"))) < 0:
            if not self._receive(deadline):
                return False
        del self._received[: start + len(text)]
        return True

    def close(self) -> None:
        if self._port is not None:
            port, self._port = self._port, None
            with suppress(*_PORT_ERRORS):
                port.close()

    def _receive(self, deadline: float) -> bool:
        if len(self._received) > _LONGEST_REPLY:
            raise BadReply("the meter sends noise without end", _printable(self._received[:200]))
        with self._using_port() as port:
            while self._clock.seconds() < deadline:
                if data := port.read(max(port.in_waiting, 1)):
                    self._received += data
                    return True
        return False

    @contextmanager
    def _using_port(self) -> Iterator[Port]:
        if self._port is None:
            self._port = self._open_port()
        try:
            yield self._port
        except _PORT_ERRORS as error:
            self.close()
            raise InstrumentError(f"the meter's port was lost: {error}") from error


def _printable(data: bytes | bytearray) -> str:
    return data.decode("ascii", "backslashreplace")
