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
    basis = _basis(primaries, np.vstack([whites, anchor]))
    to_amounts = np.linalg.inv(basis)
    then = np.column_stack([np.interp(seconds, white_seconds, amounts) for amounts in (whites @ to_amounts).T])
    return np.asarray((XYZ @ to_amounts * (anchor @ to_amounts) / then) @ basis)


def came_gradually(earlier: Floats, again: Floats, whites: Floats, primaries: Floats | None) -> bool:
    """Whether patches, read while white went from `whites[0]` to `whites[1]` and again since, caught it on its way.

    A step leaves each patch with all of its change still to come, or none.
    """
    basis = _basis(primaries, whites)
    before, after = whites @ np.linalg.inv(basis)
    changes = again - (again @ np.linalg.inv(basis) * before / after) @ basis
    sizes = (changes**2).sum(axis=1)
    # A patch with little of the primary that moved has little to tell.
    telling = sizes / (again**2).sum(axis=1) > 0.2 * ((whites[1] - whites[0]) ** 2).sum() / (whites[1] ** 2).sum()
    to_come = ((again - earlier) * changes).sum(axis=1)[telling] / sizes[telling]
    between = np.minimum(np.abs(to_come), np.abs(to_come - 1))
    return bool((between > 0.15).sum() > 1 or (between > 0.3).any())


def _basis(primaries: Floats | None, whites: Floats) -> Floats:
    if primaries is None or np.linalg.cond(primaries) > 100 or (whites @ np.linalg.inv(primaries) <= 0).any():
        return np.eye(3)
    return primaries
