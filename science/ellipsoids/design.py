"""The colours and stimuli of Wen's (2011) experiment, and the stimuli among which the adaptive procedure chooses."""

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Floats, Triple

OFFSETS = ["dx", "dy", "dY"]
# In x, y and cd/m². All four are centres of MacAdam's, and the surround is illuminant C.
CENTRES: dict[str, Triple] = {
    "red": (0.475, 0.300, 48.0),
    "green": (0.258, 0.450, 48.0),
    "blue": (0.228, 0.250, 48.0),
    "grey": (0.305, 0.323, 48.0),
}
SURROUND: Triple = (0.31006, 0.31616, 24.0)
STEP = np.array([0.00075, 0.00075, 0.2])
STEPS = 20


def study_directions(spacing: int = 15) -> pd.DataFrame:
    """`theta` from +Y and `phi` from +x, in degrees, with each pole once: 266 at the study's spacing."""
    rings = [(theta, phi) for theta in range(spacing, 180, spacing) for phi in range(0, 360, spacing)]
    return pd.DataFrame([(0, 0), *rings, (180, 0)], columns=["theta", "phi"], dtype=float)


def simplified_directions(azimuths: int = 20) -> pd.DataFrame:
    """The poles and a ring at constant luminance, which fix an ellipsoid that has no tilt."""
    ring = [(90, 360 * at / azimuths) for at in range(azimuths)]
    return pd.DataFrame([(0, 0), *ring, (180, 0)], columns=["theta", "phi"], dtype=float)


def study_stimuli(directions: pd.DataFrame, steps: int = STEPS, step: Floats = STEP) -> pd.DataFrame:
    """`direction`, `theta`, `phi`, `step` from 1, and dx, dy, dY. The observer walks out along each direction."""
    rows = directions.reset_index(names="direction").merge(pd.DataFrame({"step": range(1, steps + 1)}), how="cross")
    theta, phi = np.radians(rows[["theta", "phi"]].to_numpy()).T
    unit = np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]).round(15)
    rows[OFFSETS] = unit * rows[["step"]].to_numpy() * step
    return rows


def adaptive_stimuli(count: int = 3000, steps: int = STEPS, step: Floats = STEP) -> Floats:
    """Offsets spread evenly over directions, and over the logarithm of size from half a step to `steps`."""
    # Roberts's additive sequence, which fills a cube evenly at any count.
    height, turn, size = ((0.5 + np.arange(count)[:, None] / 1.2207440846057596 ** np.arange(1, 4)) % 1).T
    unit = sphere_points(height, turn)
    # Some stand at the limit itself, where a long axis needs them.
    return np.asarray(unit * np.minimum(0.5 * (2.4 * steps) ** size, steps)[:, None] * step)


def sphere_points(height: Floats, turn: Floats) -> Floats:
    """Unit vectors from two shares between 0 and 1, keeping areas in proportion."""
    z = 2 * height - 1
    ring = np.sqrt(1 - z * z)
    return np.column_stack([ring * np.cos(2 * np.pi * turn), ring * np.sin(2 * np.pi * turn), z])


def offset_XYZ(centre: Triple, offsets: Floats) -> Floats:
    """The colours at these offsets from a centre in x, y and Y."""
    x, y, Y = np.moveaxis(centre + offsets, -1, 0)
    return np.stack([x * Y / y, Y, (1 - x - y) * Y / y], axis=-1)
