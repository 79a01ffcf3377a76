"""u95: errors on readings that were left out set its size, and the distance from what was measured shapes it."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats, Mask
from nightpatch.science.lattice import interpolate, lattice
from nightpatch.science.models.response import check_shapes
from nightpatch.science.models.scores import u95_of
from nightpatch.science.reflective.learned import Process

# CIEDE2000 per unit of signal beyond the measured colours' reach: black to white is about this far.
_STEEPEST = 100.0
_CUBE_LEVELS, _GREY_LEVELS = 13, 65
_NEIGHBOURS, _PRIOR_NEIGHBOURS = 24, 12
_LEAST, _NOTICEABLE = 0.01, 1.0
# One session's readings cannot show how another's differ. That is taken to be as much again, up to this CIEDE2000.
_MOST_BETWEEN_SESSIONS = 0.6


@dataclass(frozen=True, eq=False)
class Doubt:
    """Making one from senseless arrays raises ValueError."""

    table: Floats  # on a lattice through the cube, along the greys, or for each colour of a palette
    colours: Floats  # those measured
    reach: Floats  # the farthest from any other that a colour was tested; 0 for a palette

    def __post_init__(self) -> None:
        check_shapes((*self.colours.shape[:1], 3), colours=self.colours)
        if self.table.ndim not in (1, 3) or len(set(self.table.shape)) > 1 or len(self.table) < 2:
            raise ValueError('"table" must be a list or a cube, of at least two levels')
        if self.reach.ndim or self.reach < 0 or (self.table < 0).any():
            raise ValueError('"reach" must be one number, and neither it nor "table" negative')
        if self.is_palette:
            check_shapes((len(self.colours),), table=self.table)

    @property
    def is_palette(self) -> bool:
        return not self.reach

    @property
    def is_grey(self) -> bool:
        return self.table.ndim == 1 and not self.is_palette

    def at(self, rgb: Floats) -> Floats:
        beyond, nearest = self.beyond(rgb)
        if self.is_palette:
            near = self.table[nearest]
        elif self.is_grey:
            near = np.interp(rgb.mean(axis=1), np.linspace(0, 1, len(self.table)), self.table)
        else:
            near = interpolate(self.table[..., None], rgb)[:, 0]
        return np.asarray(near + _STEEPEST * beyond)

    def is_far(self, rgb: Floats) -> Mask:
        return self.beyond(rgb)[0] * _STEEPEST > _NOTICEABLE

    def beyond(self, rgb: Floats) -> tuple[Floats, np.ndarray]:
        """How far each signal lies outside what the errors can speak for, and the nearest measured colour."""
        distance, nearest = _nearest(self.colours, rgb, 1)
        # Between measured colours the reach applies, but not past the last of them.
        outside = np.linalg.norm(rgb - np.clip(rgb, self.colours.min(axis=0), self.colours.max(axis=0)), axis=1)
        unknown = np.ptp(rgb, axis=1) if self.is_grey else 0
        return np.maximum(np.maximum(distance[:, 0] - self.reach, outside / 2), unknown), nearest[:, 0]


def palette_doubt(colours: Floats, errors: Floats) -> Doubt:
    return Doubt(np.full(len(colours), max(u95_of(errors), _LEAST)), colours, np.array(0.0))


def mapped_doubt(process: Process, rgb: Floats, errors: Floats, spreads: Floats) -> Doubt:
    """`errors` are those of readings of `rgb` when left out, where the process expected `spreads`."""
    colours = process.model.centres
    is_grey = not np.ptp(colours, axis=1).any()
    points = np.outer(np.linspace(0, 1, _GREY_LEVELS), np.ones(3)) if is_grey else lattice(_CUBE_LEVELS)
    # Nowhere is the model trusted further than it was tested, however near a measured colour.
    usual = np.quantile(spreads, 0.75)
    ratios = errors / np.maximum(spreads, usual)
    tested, numbers = np.unique(rgb, axis=0, return_inverse=True)
    means = np.bincount(numbers.ravel(), ratios) / np.bincount(numbers.ravel())

    def local(at: Floats, skipped: int) -> Floats:
        near = means[_nearest(tested, at, min(_NEIGHBOURS + skipped, len(tested)))[1][:, skipped:]]
        return np.asarray((near.sum(axis=1) + _PRIOR_NEIGHBOURS * means.mean()) / (near.shape[1] + _PRIOR_NEIGHBOURS))

    # No colour's own error may help to set the bound that it is then held against.
    factor = u95_of(ratios / (local(rgb, 1) + 1e-12))
    table = np.maximum(factor * local(points, 0) * np.maximum(process.spread(points), usual), _LEAST)
    table = np.hypot(table, np.minimum(table, _MOST_BETWEEN_SESSIONS))
    reach = _nearest(colours, tested, 2)[0][:, 1].max()
    return Doubt(table if is_grey else table.reshape((_CUBE_LEVELS,) * 3), colours, np.array(reach))


def _nearest(among: Floats, rgb: Floats, count: int) -> tuple[Floats, np.ndarray]:
    from scipy.spatial import KDTree

    distances, rows = KDTree(among).query(rgb, k=list(range(1, count + 1)))
    return distances, rows
