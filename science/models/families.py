"""The table of model families. A new family is one file and one line here."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from nightpatch.science.arrays import Floats
from nightpatch.science.models.gog import GainOffsetGamma, fit_gog, fit_gogo
from nightpatch.science.models.lut import SplineLut, fit_lut
from nightpatch.science.samples import Samples


class Response(Protocol):
    """A fitted function from RGB to XYZ: a dataclass of arrays, which is how it is stored."""

    def predict(self, rgb: Floats) -> Floats: ...


class Family(NamedTuple):
    fit: Callable[[Samples, Floats | None], Response]
    rebuild: Callable[..., Response]


# Simplest first: a tie goes to the earlier.
FAMILIES = {
    "gog": Family(fit_gog, GainOffsetGamma),
    "gogo": Family(fit_gogo, GainOffsetGamma),
    "lut": Family(fit_lut, SplineLut),
}
