"""What every model family fits: a function from RGB to XYZ."""

from itertools import product
from typing import Protocol

import numpy as np

from nightpatch.science.arrays import Floats

_PROBES = np.array(list(product([0, 1e-3, 0.3, 0.7, 1], repeat=3)))


class Response(Protocol):
    """A dataclass of arrays, which is how it is stored. Making one from senseless arrays raises ValueError."""

    def predict(self, rgb: Floats) -> Floats: ...


def light(response: Response, rgb: Floats) -> Floats:
    """A response's prediction. A fit to a true black can dip just below zero, which light cannot."""
    return np.maximum(response.predict(rgb), 0)


def check_finite(response: Response) -> None:
    with np.errstate(all="ignore"):
        if not np.isfinite(response.predict(_PROBES)).all():
            raise ValueError("its predictions are not finite")


def check_shapes(shape: tuple[int, ...], **parameters: Floats) -> None:
    wanted = "three numbers" if shape == (3,) else "×".join(map(str, shape))
    for name, values in parameters.items():
        if values.shape != shape:
            raise ValueError(f'"{name}" must be {wanted}')


def check_positive(**parameters: Floats) -> None:
    for name, values in parameters.items():
        if (values <= 0).any():
            raise ValueError(f'"{name}" must be positive')
