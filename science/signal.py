"""Between signal fractions and the integer codes sent to a display."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nightpatch.science.arrays import Code, Floats, Integers, Triple


@dataclass(frozen=True)
class Signal:
    """A bit depth and range. Limited range is 16 to 235 at 8 bits, shifted up for more."""

    bits: int = 8
    range: Literal["full", "limited"] = "full"

    @property
    def largest_code(self) -> int:
        return (1 << self.bits) - 1

    @property
    def _black_code(self) -> int:
        return 0 if self.range == "full" else 16 << (self.bits - 8)

    @property
    def _span(self) -> int:
        return self.largest_code if self.range == "full" else 219 << (self.bits - 8)

    def codes(self, fractions: ArrayLike) -> Integers:
        """The nearest codes to fractions from 0 (black) to 1 (white); halves round up."""
        return np.asarray(self._black_code + np.floor(np.asarray(fractions) * self._span + 0.5), dtype=np.int64)

    def code(self, rgb: Triple) -> Code:
        red, green, blue = self.codes(rgb).tolist()
        return red, green, blue

    def rgb(self, code: Code) -> Triple:
        red, green, blue = self.fractions(code).tolist()
        return red, green, blue

    def fractions(self, codes: ArrayLike) -> Floats:
        return np.asarray((np.asarray(codes) - self._black_code) / self._span)
