"""A reflective panel: it holds its image, cannot burn in, and may keep a ghost of the image before."""

from datetime import datetime

from nightpatch.instruments.bench import Bench
from nightpatch.instruments.frames import Frame
from nightpatch.instruments.screen import Screen
from nightpatch.instruments.sources.settings import SourceSettings
from nightpatch.science.arrays import Code
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import BLACK, WHITE, Scene, Spot


class HeldScreen(Screen):
    _held: Frame | None = None

    def present(self, code: Code, scene: Scene, tile: tuple[Code, ...] = ()) -> None:
        """A patch that is already up is left alone. Any other follows a clearing refresh."""
        assert self._bench.reflective
        self._aim(scene.spot)
        frame = Frame.of(self._signal, code, scene, self._source.area, tile)
        if frame == self._held:
            return
        for rgb in (BLACK, WHITE) * self._bench.reflective.clearing:
            self._show(Frame(self._signal, self._signal.code(rgb)))
            self._clock.sleep(self.settle_s)
        self._show(frame)
        self._held = frame
        self.patches_drawn += 1

    def let_go(self) -> None:
        self._held = None

    def _move_by_hand(self, spot: Spot) -> None:
        """The meter stays where it is, so there is no target to show."""
        self._bench.move(spot)

    def _show(self, frame: Frame) -> None:
        self.let_go()
        super()._show(frame)


def screen_of(
    bench: Bench, signal: Signal, source: SourceSettings, off_centre: bool, is_lit: bool, deadline: datetime | None
) -> Screen:
    return (HeldScreen if bench.reflective else Screen)(bench, signal, source, off_centre, is_lit, deadline)
