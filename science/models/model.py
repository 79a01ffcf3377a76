"""A fitted model, with what a user must know to trust it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.science.models.response import Response, light


@dataclass(frozen=True, eq=False)
class Model:
    family: str
    response: Response
    white: Floats
    u95: float
    unit: str
    simulated: bool
    warnings: tuple[str, ...]  # what u95 cannot speak for

    def predict(self, rgb: ArrayLike) -> Floats:
        """XYZ in the unit of the measurements, for signals from 0 to 1 with shape (..., 3)."""
        try:
            signal = np.asarray(rgb, dtype=float)
        except (ValueError, TypeError) as error:
            raise InputError(f"RGB must be an array of numbers: {error}") from error
        if signal.shape[-1:] != (3,):
            raise InputError(f"RGB must have shape (..., 3), not {signal.shape}")
        if not ((signal >= 0) & (signal <= 1)).all():
            raise InputError("RGB must lie between 0 and 1")
        return light(self.response, signal)
