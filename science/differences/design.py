"""The pairs and viewing conditions of Guan and Tung's (2002) experiment, in CIELAB."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Triple

FIRST, SECOND = ["L1", "a1", "b1"], ["L2", "a2", "b2"]

CENTRES: dict[str, Triple] = {
    "red": (42.59, 38.33, 17.39),
    "orange": (60.40, 13.05, 22.23),
    "yellow": (78.87, -0.57, 29.74),
    "yellow-green": (57.56, -10.34, 4.62),
    "green": (45.24, -20.09, 6.75),
    "cyan": (51.76, -11.40, -5.0),
    "blue": (33.90, 4.16, -20.13),
    "purple": (45.11, 15.08, -14.95),
    "magenta": (49.73, 34.89, -9.89),
    "grey": (58.19, 1.08, 2.22),
}
# In L*, a* and b*: five chromatic, two in lightness alone, and four diagonal.
_DIRECTIONS = np.array(
    [
        *[(0, 1, 0), (0, 1, 1), (0, 0, 1), (0, -1, 1), (0, -1, 0)],
        *[(1, 0, 0), (-1, 0, 0)],
        *[(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1)],
    ]
)


class Condition(NamedTuple):
    background: Triple
    light: str
    has_gap: bool


_GREY, _WHITE, _BLACK = (43.75, -0.59, -2.69), (92.87, -0.88, -0.59), (25.95, 0.17, 0.57)
# The first is the reference.
CONDITIONS = {
    "GDH": Condition(_GREY, "D65", has_gap=False),
    "WDH": Condition(_WHITE, "D65", has_gap=False),
    "BDH": Condition(_BLACK, "D65", has_gap=False),
    "GDL": Condition(_GREY, "D65", has_gap=True),
    "GAH": Condition(_GREY, "A", has_gap=False),
}


def study_pairs() -> pd.DataFrame:
    """Eleven pairs at each centre: `pair`, `centre`, and the standard's and the sample's CIELAB.

    The study gives the directions, and sizes of about 2 to 5. Here each direction meets sizes across that range.
    """
    count = len(_DIRECTIONS)
    rows = []
    for turn, (name, centre) in enumerate(CENTRES.items()):
        for at, direction in enumerate(_DIRECTIONS):
            size = 2 + 3 * ((7 * at + 4 * turn) % count) / (count - 1)
            rows.append((f"{name}-{at + 1}", name, *centre, *(centre + size * direction / np.linalg.norm(direction))))
    return pd.DataFrame(rows, columns=["pair", "centre", *FIRST, *SECOND])
