"""What a source shows: a background and rectangles, in integer codes."""

import math
from dataclasses import dataclass

from nightpatch.science.arrays import Code
from nightpatch.science.signal import Signal
from nightpatch.science.stimuli import BLACK, CELLS, GREY, WHITE, Scene, Spot

_TARGET_SIDE = 0.04


@dataclass(frozen=True)
class Rectangle:
    """Position of the top left corner, and size, as shares of the screen's width and height."""

    x: float
    y: float
    width: float
    height: float
    code: Code


@dataclass(frozen=True)
class Frame:
    signal: Signal
    background: Code
    rectangles: tuple[Rectangle, ...] = ()

    @classmethod
    def of(cls, signal: Signal, code: Code, scene: Scene, area: float) -> "Frame":
        """`area` is a patch's share of the screen."""
        background = signal.code(scene.background)
        if scene.layout == "field":
            return cls(signal, code)
        if scene.layout == "checkerboard":
            return cls(signal, background, _cells(code, scene.spot))
        return cls(signal, background, (_around(scene.spot, math.sqrt(area), code),))

    @classmethod
    def target(cls, signal: Signal, spot: Spot) -> "Frame":
        """Shows a person where to aim."""
        return cls(signal, signal.code(GREY), (_around(spot, _TARGET_SIDE, signal.code(WHITE)),))

    @property
    def is_black(self) -> bool:
        return {self.background, *(each.code for each in self.rectangles)} == {self.signal.code(BLACK)}

    def code_at(self, spot: Spot) -> Code:
        for each in reversed(self.rectangles):
            if each.x <= spot.x <= each.x + each.width and each.y <= spot.y <= each.y + each.height:
                return each.code
        return self.background


def _around(spot: Spot, side: float, code: Code) -> Rectangle:
    return Rectangle(spot.x - side / 2, spot.y - side / 2, side, side, code)


def _cells(code: Code, spot: Spot) -> tuple[Rectangle, ...]:
    """Every other cell of a board that has one centred on the spot, cut off at the screen's edges."""

    def spans(centre: float) -> list[tuple[int, float, float]]:
        starts = {step: centre + (step - 0.5) / CELLS for step in range(-CELLS, CELLS + 1)}
        cut = [(step, max(start, 0.0), min(start + 1 / CELLS, 1.0)) for step, start in starts.items()]
        return [(step, start, end - start) for step, start, end in cut if end > start]

    return tuple(
        Rectangle(x, y, width, height, code)
        for row, y, height in spans(spot.y)
        for column, x, width in spans(spot.x)
        if (row + column) % 2 == 0
    )
