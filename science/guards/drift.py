"""Taking slow change out of readings, by what it did to white."""

import numpy as np

from nightpatch.science.arrays import Floats

# Less than this is as likely the references' own noise, which a correction would add to every reading.
_LEAST_DRIFT = 0.005


def remove_drift(
    seconds: Floats, XYZ: Floats, white_seconds: Floats, whites: Floats, anchor: Floats, primaries: Floats | None
) -> Floats:
    """Readings with shape (n, 3) as they would have been when white read `anchor`.

    Each primary, a row of `primaries`, gets the gain that it had in white, interpolated in time. Without
    usable primaries, X, Y and Z each get their own.
    """
    around = slice(
        max(int(np.searchsorted(white_seconds, seconds.min())) - 1, 0),
        int(np.searchsorted(white_seconds, seconds.max())) + 1,
    )
    if np.abs(whites[around] - anchor).max() <= _LEAST_DRIFT * anchor.max():
        return XYZ
    usable = primaries is not None and np.linalg.cond(primaries) < 100
    basis = primaries if usable and primaries is not None else np.eye(3)
    if (np.vstack([whites, anchor]) @ np.linalg.inv(basis) <= 0).any():
        basis = np.eye(3)
    to_amounts = np.linalg.inv(basis)
    then = np.column_stack([np.interp(seconds, white_seconds, amounts) for amounts in (whites @ to_amounts).T])
    return np.asarray((XYZ @ to_amounts * (anchor @ to_amounts) / then) @ basis)
