"""An ellipsoid's matrix G as coefficients, axes, sections and radii."""

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.ellipsoids.design import STEP, sphere_points
from nightpatch.science.errors import InputError

# In scaled coordinates, a step of the study's is as long in luminance as in chromaticity.
SCALING = STEP[0] / STEP
# Spread evenly over the unit sphere.
SPHERE = sphere_points((np.arange(200) + 0.5) / 200, np.arange(200) * (np.sqrt(5) - 1) / 2)

_ROWS, _COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
_WEIGHTS = np.sqrt([1, 1, 1, 2, 2, 2])
# Six symmetric matrices, orthonormal so that no direction is favoured.
_BASIS = np.zeros((6, 3, 3))
_BASIS[range(6), _ROWS, _COLUMNS] = _BASIS[range(6), _COLUMNS, _ROWS] = 1 / _WEIGHTS


class NoEllipsoid(InputError):
    """The message says why the data fixes none."""


def squares(offsets: Floats) -> Floats:
    """Six terms per offset, whose product with an ellipsoid's coefficients is dᵀGd."""
    return np.asarray(offsets[:, _ROWS] * offsets[:, _COLUMNS] * _WEIGHTS)


def as_matrix(coefficients: Floats) -> Floats:
    return np.asarray((coefficients @ _BASIS.reshape(6, 9)).reshape(3, 3))


def as_coefficients(G: Floats) -> Floats:
    return np.asarray(G[..., _ROWS, _COLUMNS] * _WEIGHTS)


def exponential(logarithm: Floats) -> tuple[Floats, Floats]:
    """The coefficients of G from those of its matrix logarithm, and their 6×6 derivative. Any six give an ellipsoid."""
    values, vectors = np.linalg.eigh(as_matrix(logarithm))
    half_gaps = np.maximum(np.abs(values[:, None] - values) / 2, 1e-8)
    slopes = np.exp((values[:, None] + values) / 2) * np.sinh(half_gaps) / half_gaps
    derivative = vectors @ (slopes * (vectors.T @ _BASIS @ vectors)) @ vectors.T
    return as_coefficients((vectors * np.exp(values)) @ vectors.T), as_coefficients(derivative).T


def radii(G: Floats, offsets: Floats) -> Floats:
    """How many thresholds long each offset is."""
    return np.asarray(np.sqrt(((offsets @ G) * offsets).sum(axis=-1)))


def surface(G: Floats, unit: Floats = SPHERE) -> Floats:
    """Points on an ellipsoid or ellipse, from points on the unit sphere or circle."""
    return np.asarray(unit @ np.linalg.inv(np.linalg.cholesky(G)))


def radius_error(estimate: Floats, truth: Floats) -> float:
    """The RMS of ln(estimated / true radius), over directions that are even where the truth is a sphere."""
    return float(np.sqrt(np.mean(np.log(radii(estimate, surface(truth))) ** 2)))


def whitening(offsets: Floats) -> Floats:
    """W for which `offsets @ W` spreads alike in all directions, so that no fit depends on the units."""
    spread = np.sqrt(np.mean(offsets**2, axis=0))
    if not spread.all():
        name = ("dx", "dy", "dY")[int(spread.argmin())]
        raise NoEllipsoid(f"{name} is zero throughout, so the offsets lie in one plane; an ellipsoid needs all three")
    _, sizes, directions = np.linalg.svd(offsets / spread / np.sqrt(len(offsets)), full_matrices=False)
    if sizes[-1] < 5e-3 * sizes[0]:
        raise NoEllipsoid("the offsets lie in one plane or along one line; an ellipsoid needs them in three dimensions")
    return np.asarray(directions.T / sizes / spread[:, None])


def along(offset: Floats, among: Floats) -> str:
    """Names a direction for a message, by the coordinates that count in it."""
    shares = np.abs(offset) / np.sqrt(np.mean(among**2, axis=0))
    names = [name for name, share in zip(("dx", "dy", "dY"), shares, strict=True) if share > 0.4 * shares.max()]
    return names[0] if len(names) == 1 else f"a mixture of {' and '.join(names)}"


def ellipse(G: Floats) -> tuple[float, float, float]:
    """A 2×2 matrix's long and short semi-axes, and the long one's angle from the first coordinate, 0° to 180°."""
    directions, strengths, _ = np.linalg.svd(np.linalg.cholesky(G))
    angle = np.degrees(np.arctan2(directions[1, 1], directions[0, 1])).round(9) % 180
    return float(1 / strengths[1]), float(1 / strengths[0]), float(angle)


def ellipse_matrix(a: float, b: float, angle: float) -> Floats:
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    axes = np.array([[cos / a, sin / a], [-sin / b, cos / b]])
    return np.asarray(axes.T @ axes)


def figures(G: Floats) -> dict[str, float]:
    """The study's semi-axes and tilt, found in scaled coordinates; then the section at dY = 0 and the reach along Y."""
    directions, strengths, _ = np.linalg.svd(np.linalg.cholesky(G) / SCALING[:, None])
    upright = int(np.abs(directions[2]).argmax())
    a_y, a_x = 1 / np.delete(strengths, upright)
    a, b, angle = ellipse(G[:2, :2])
    return {
        "a_x": float(a_x),
        "a_y": float(a_y),
        "a_Y": float(1 / strengths[upright] / SCALING[2]),
        "tilt": float(np.degrees(np.arctan2(np.hypot(*directions[:2, upright]), abs(directions[2, upright])))),
        "a": a,
        "b": b,
        "angle": angle,
        "dY": float(G[2, 2] ** -0.5),
    }
