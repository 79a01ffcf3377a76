"""The geometry of gamuts: triangles in a chromaticity diagram, and the solid in CIELAB."""

from collections.abc import Callable
from itertools import product

import numpy as np

from nightpatch.science.arrays import Floats, Triple
from nightpatch.science.colorimetry import to_D50_Lab

_STEPS_PER_EDGE = 96


def area(polygon: Floats) -> float:
    return abs(_signed_area(polygon))


def coverage(triangle: Floats, standard: Floats) -> float:
    """The share of the standard's triangle that lies inside the other (Sutherland–Hodgman clipping)."""
    corners = standard if _signed_area(standard) > 0 else standard[::-1]
    polygon = triangle
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        inside = (polygon - start) @ np.array([start[1] - end[1], end[0] - start[0]])
        kept = []
        for at in range(len(polygon)):
            if (inside[at - 1] < 0) != (inside[at] < 0):
                share = inside[at - 1] / (inside[at - 1] - inside[at])
                kept.append(polygon[at - 1] + share * (polygon[at] - polygon[at - 1]))
            if inside[at] >= 0:
                kept.append(polygon[at])
        polygon = np.reshape(kept, (-1, 2))
    return min(area(polygon) / area(standard), 1.0)


def surface_colours(levels: list[float]) -> list[Triple]:
    """The points of a grid that lie on the RGB cube's faces."""
    pairs = product(levels, repeat=2)
    return sorted({rgb for a, b in pairs for end in (0.0, 1.0) for rgb in ((end, a, b), (a, end, b), (a, b, end))})


def volume(levels: list[float], XYZ_of: Callable[[Triple], Floats]) -> float:
    """The CIELAB volume inside the cube's faces, read on a grid whose levels run from 0 to 1.

    Between readings the faces are flat in XYZ, which is exact for an additive display whatever its tone curves.
    """
    white = XYZ_of((1.0, 1.0, 1.0))
    total = 0.0
    for axis, (end, outwards) in product(range(3), ((0.0, -1), (1.0, 1))):
        face = np.array([[XYZ_of(_rolled((end, a, b), axis)) for b in levels] for a in levels])
        Lab = to_D50_Lab(_refined(face), white)
        near, far = Lab[:-1, :-1], Lab[1:, 1:]
        # Each triangle and the origin make a tetrahedron, and their signed volumes add up to the solid's.
        total += outwards * (near * (np.cross(Lab[1:, :-1], far) + np.cross(far, Lab[:-1, 1:]))).sum() / 6
    return abs(total)


def _signed_area(polygon: Floats) -> float:
    x, y = polygon.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _rolled(rgb: Triple, by: int) -> Triple:
    return rgb[-by], rgb[1 - by], rgb[2 - by]


def _refined(face: Floats) -> Floats:
    """A finer grid, finest towards black, where CIELAB bends most. Cells fold along the way to white."""
    cells = len(face) - 1
    position = np.union1d(cells * np.linspace(0, 1, _STEPS_PER_EDGE + 1) ** 3, np.arange(cells))
    cell = np.minimum(position.astype(int), cells - 1)
    i, j = cell[:, None], cell[None, :]
    a, b = (position - cell)[:, None, None], (position - cell)[None, :, None]
    both = np.minimum(a, b)
    return np.asarray(
        (1 - a - b + both) * face[i, j]
        + (a - both) * face[i + 1, j]
        + (b - both) * face[i, j + 1]
        + both * face[i + 1, j + 1]
    )
