"""The table of drivers, and a meter, sources and clock held together for one run."""

import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from nightpatch.instruments.clocks import SystemClock, VirtualClock
from nightpatch.instruments.errors import InstrumentError
from nightpatch.instruments.frames import Frame
from nightpatch.instruments.meters.photo_research import PhotoResearch
from nightpatch.instruments.protocols import Clock, Meter, Source
from nightpatch.instruments.settings import MeterSettings, SourceSettings, VirtualSettings
from nightpatch.instruments.sources.command import CommandSource
from nightpatch.instruments.virtual.display import VirtualDisplay
from nightpatch.instruments.virtual.port import VirtualPort
from nightpatch.instruments.virtual.pr670 import EmulatedPR670
from nightpatch.science.errors import InputError

VIRTUAL = "virtual"
METERS: dict[str, Callable[[MeterSettings, Clock], Meter]] = {
    "pr655": PhotoResearch,
    "pr670": PhotoResearch,
}
SOURCES: dict[str, Callable[[SourceSettings, Path], Source]] = {
    "command": CommandSource,
}


@dataclass(frozen=True)
class Bench:
    meter: Meter
    sources: list[Source]  # two when the virtual meter rehearses a real source
    clock: Clock

    def show(self, frame: Frame) -> None:
        for source in self.sources:
            source.show(frame)


@contextmanager
def open_bench(
    meter: MeterSettings,
    source: SourceSettings,
    virtual: VirtualSettings,
    *,
    folder: Path,
    virtual_clock: VirtualClock,
    seed: int,
) -> Iterator[Bench]:
    """Lock and open the instruments, sending them nothing. Raises InputError, which names the plan's key."""
    with ExitStack() as held:
        sources: list[Source] = []
        if source.driver != VIRTUAL:
            with _blamed_on("source.command"):
                sources.append(SOURCES[source.driver](source, folder))
                held.enter_context(_exclusive("this patch source", repr((str(folder), source.command))))
        if meter.driver == VIRTUAL:
            bench = _virtual_bench(meter, virtual, sources, virtual_clock, seed)
        else:
            with _blamed_on("meter.port"):
                device = meter.port if "://" in meter.port else os.path.realpath(meter.port)
                held.enter_context(_exclusive(meter.port, device))
                clock = SystemClock()
                bench = Bench(METERS[meter.driver](meter, clock), sources, clock)
        held.callback(bench.meter.close)
        yield bench


def _virtual_bench(
    meter: MeterSettings, virtual: VirtualSettings, sources: list[Source], clock: VirtualClock, seed: int
) -> Bench:
    display = VirtualDisplay(virtual, clock)
    # The time is part of the seed, so that a resumed run does not replay the same noise and losses.
    generator = np.random.default_rng([seed, round(clock.seconds() * 1000)])
    emulator = EmulatedPR670(display.radiance, generator, virtual.noise, virtual.lost_replies, clock.sleep)
    driver = PhotoResearch(meter, clock, lambda: VirtualPort(emulator.receive, clock))
    return Bench(driver, [*sources, display], clock)


@contextmanager
def _blamed_on(key: str) -> Iterator[None]:
    try:
        yield
    except InstrumentError as error:
        raise InputError(f"{key}: {error}") from error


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
