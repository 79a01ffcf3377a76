"""What a source shows: a background and rectangles, in integer codes."""

import math
from dataclasses import dataclass

from nightpatch.science.arrays import Code
from nightpatch.science.signal import Signal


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
    def patch(cls, signal: Signal, code: Code, area: float) -> "Frame":
        """A centred patch on black."""
        side = math.sqrt(area)
        margin = (1 - side) / 2
        return cls(signal, signal.code((0, 0, 0)), (Rectangle(margin, margin, side, side, code),))

    @property
    def centre(self) -> Code:
        """The code at the spot that the meter sees."""
        for each in reversed(self.rectangles):
            if each.x <= 0.5 <= each.x + each.width and each.y <= 0.5 <= each.y + each.height:
                return each.code
        return self.background
