"""Keeps two runs from one meter or one patch source."""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from nightpatch.instruments.errors import InstrumentError
from nightpatch.instruments.settings import MeterSettings, SourceSettings


def lock_meter(meter: MeterSettings) -> AbstractContextManager[None]:
    return _exclusive(meter.port, meter.port if "://" in meter.port else os.path.realpath(meter.port))


def lock_source(source: SourceSettings, folder: Path) -> AbstractContextManager[None]:
    return _exclusive("this patch source", repr((str(folder), source.command)))


@contextmanager
def _exclusive(what: str, key: str) -> Iterator[None]:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    digest = hashlib.sha256(os.fsencode(f"{user}:{key}")).hexdigest()[:24]
    lock = FileLock(Path(tempfile.gettempdir()) / f"nightpatch-{digest}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout as error:
        raise InstrumentError(f"another nightpatch run is using {what}") from error
    try:
        yield
    finally:
        lock.release()
