"""The study's four ellipsoids from threshold settings, and a fifth that scatter does not inflate."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import special

from nightpatch.science.arrays import Floats, Integers, Mask
from nightpatch.science.ellipsoids.geometry import (
    NoEllipsoid,
    along,
    as_coefficients,
    as_matrix,
    radii,
    radius_error,
    squares,
    whitening,
)
from nightpatch.science.ellipsoids.intervals import REPLICATES, Estimate, Fitted

FEWEST_SETTINGS = 7
_FEWEST_OBSERVERS = 3
_MOST_FAILURES = 0.1
_NEAR = 5.0  # degrees from the plane of constant luminance, or from a pole


def fit_settings(
    offsets: Floats,
    observers: Integers,
    censored: Mask,
    theta: Floats | None = None,
    simplified: bool = False,
    replicates: int = REPLICATES,
) -> Fitted:
    """A `censored` offset is the largest shown in a direction that never looked different.

    `theta` is each direction's planned angle from +Y. `simplified` asks only for the ellipsoids that have no tilt.
    """
    seen = ~censored
    _check_settings(offsets, censored)
    settings = _Settings(offsets, censored, theta)
    fits: dict[str, Callable[[Floats], Floats]] = {"simplified": settings.simplified, "reduced": settings.reduced}
    if not simplified:
        settings.check_directions()
        fits = {"best_fit": settings.best_fit, "log_fit": settings.log_fit, "statistical": settings.statistical} | fits
    people = np.unique(observers, return_inverse=True)[1]
    by_observer = people.max() + 1 >= _FEWEST_OBSERVERS
    units = people if by_observer else np.arange(len(offsets))
    count = int(units.max()) + 1
    freedom = count - 1 if by_observer else int(seen.sum()) - 6
    # Student's t, and the spread that a bootstrap on few units falls short by.
    reach = float(special.stdtrit(freedom, 0.975) * np.sqrt((count + 1) / freedom))

    ellipsoids, notes = {}, []
    for kind, fit in fits.items():
        try:
            ellipsoids[kind] = _bootstrap(fit, units, reach, replicates)
        except NoEllipsoid as error:
            if not ellipsoids:
                raise
            if kind != "reduced" or "simplified" in ellipsoids:
                notes.append(f"there is no {kind.replace('_', ' ')} ellipsoid: {error}")
    facts: dict[str, float | str] = {"resampled": "observers" if by_observer else "settings"}
    facts |= {"observers": int(people.max()) + 1, "censored": int(censored.sum())}
    facts["scatter"] = float(np.log(radii(next(iter(ellipsoids.values())).G, offsets[seen])).std())
    if "reduced" in ellipsoids:
        facts["reduced_ratio"] = float(radii(ellipsoids["simplified"].G, offsets[seen]).min())
    if censored.any():
        notes.append(
            f"{censored.sum()} of {len(censored)} settings never looked different. The study's ellipsoids leave them "
            "out and so run small that way; the log fit allows for them"
        )
    if "log_fit" in ellipsoids and (gap := radius_error(ellipsoids["best_fit"].G, ellipsoids["log_fit"].G)) > 0.05:
        notes.append(
            f"the best fit's radii differ from the log fit's by {gap:.0%}. Scatter and outliers inflate the best fit, "
            "so the log fit is nearer the typical setting"
        )
    return Fitted(ellipsoids, facts, notes)


def _check_settings(offsets: Floats, censored: Mask) -> None:
    if (count := int((~censored).sum())) < FEWEST_SETTINGS:
        raise NoEllipsoid(f"there are {count} settings; an ellipsoid needs at least {FEWEST_SETTINGS}")
    if censored.mean() > 0.5:
        raise NoEllipsoid(f"{censored.mean():.0%} of the settings never looked different; show larger offsets")
    if zeros := int((~offsets.any(axis=1)).sum()):
        raise NoEllipsoid(f"{zeros} of the settings are the reference colour itself, which cannot be a threshold")


def _bootstrap(fit: Callable[[Floats], Floats], units: Integers, reach: float, replicates: int) -> Estimate:
    """Rubin's (1981) bootstrap weights every unit at random, so that no replicate lacks a direction."""
    G = fit(np.ones(len(units)))
    random = np.random.default_rng(0)
    others = []
    for _ in range(replicates):
        with suppress(NoEllipsoid):
            others.append(fit(random.exponential(size=units.max() + 1)[units]))
    if len(others) < (1 - _MOST_FAILURES) * replicates:
        raise NoEllipsoid(
            f"the settings leave an axis unbounded: {1 - len(others) / replicates:.0%} of bootstrap fits are open "
            "surfaces; add settings along the longest axis"
        )
    if others and reach * np.sqrt(np.mean([radius_error(each, G) ** 2 for each in others])) > np.log(3):
        raise NoEllipsoid("the settings leave the radii uncertain by more than a factor of 3; add more")
    return Estimate((G + G.T) / 2, others, reach)


class _Settings:
    """Each fit takes a weight per setting, and gives G in the offsets' units."""

    def __init__(self, offsets: Floats, censored: Mask, theta: Floats | None) -> None:
        self._offsets, self._seen = offsets, ~censored
        self._frame = whitening(offsets[self._seen])
        self._terms = squares(offsets @ self._frame)
        self._spread = np.sqrt(np.mean(offsets**2, axis=0))
        if theta is None:
            x, y, Y = (offsets / self._spread).T
            theta = np.degrees(np.arctan2(np.hypot(x, y), Y))
        self._level, self._polar = (self._seen & (np.abs(np.abs(theta - 90) - at) < _NEAR) for at in (0, 90))

    def check_directions(self) -> None:
        if (self._level | self._polar)[self._seen].all() and self._polar.any() and self._level.any():
            raise NoEllipsoid(
                "the settings lie only at constant luminance and along dY, which fixes no tilt; "
                "--simplified gives the ellipsoid that has none"
            )
        if np.linalg.cond(self._terms[self._seen]) > 1e4:
            raise NoEllipsoid("the settings lie along too few directions; an ellipsoid needs six not on one cone")

    def statistical(self, weights: Floats) -> Floats:
        moments = as_matrix(np.average(self._terms, axis=0, weights=weights * self._seen))
        return np.asarray(self._frame @ np.linalg.inv(moments) @ self._frame.T)

    def best_fit(self, weights: Floats) -> Floats:
        return self._closed(_least_squares(self._terms, np.ones(len(weights)), weights * self._seen))

    def log_fit(self, weights: Floats) -> Floats:
        """Least squares in ln(radius). A censored setting counts as its expected value beyond the limit."""
        # The settings' second moments are alike in all directions here, so a sphere is a near start.
        coefficients, scatter = as_coefficients(np.eye(3)) / 3, 0.5
        for _ in range(200):
            squared = self._terms @ coefficients
            gaps, variances = np.log(squared), np.zeros(len(weights))
            limit = gaps[~self._seen] / scatter
            beyond = np.sqrt(2 / np.pi) / special.erfcx(np.maximum(limit, -20) / np.sqrt(2))
            gaps[~self._seen] = scatter * beyond
            variances[~self._seen] = scatter**2 * np.maximum(1 + limit * beyond - beyond**2, 0)
            scatter = max(float(np.sqrt(np.average(gaps**2 + variances, weights=weights))), 1e-6)
            step = _least_squares(self._terms / squared[:, None], -gaps, weights)
            change = np.abs(self._terms @ step / squared).max()
            coefficients = coefficients + step * min(1, 0.7 / max(change, 0.7))
            if change < 1e-4:
                break
        return self._closed(coefficients)

    def simplified(self, weights: Floats) -> Floats:
        x, y, _ = (self._offsets[self._level] / self._spread).T
        terms = np.column_stack([x * x, 2 * x * y, y * y])
        if not self._polar.any() or len(terms) < 4 or np.linalg.cond(terms) > 1e4:
            raise NoEllipsoid("it needs settings along dY alone, and four in three or more directions at dY = 0")
        xx, xy, yy = _least_squares(terms, np.ones(len(terms)), weights[self._level])
        if xx <= 0 or xx * yy - xy * xy <= 1e-8 * (xx + yy) ** 2:
            raise NoEllipsoid("the settings at dY = 0 fit an open curve, not an ellipse")
        step = np.average(np.abs(self._offsets[self._polar, 2]), weights=weights[self._polar]) / self._spread[2]
        return np.asarray(np.array([[xx, xy, 0], [xy, yy, 0], [0, 0, step**-2]]) / np.outer(self._spread, self._spread))

    def reduced(self, weights: Floats) -> Floats:
        """Weights cannot move a minimum, so a replicate drops the 37 % of settings that resampling would."""
        G = self.simplified(weights)
        kept = self._seen & (weights >= min(-np.log(1 - 1 / np.e), weights[self._seen].max()))
        return np.asarray(G / radii(G, self._offsets[kept]).min() ** 2)

    def _closed(self, coefficients: Floats) -> Floats:
        G = as_matrix(coefficients)
        strengths, axes = np.linalg.eigh(G)
        if strengths[0] < 1e-3 * strengths[2]:
            direction = along(axes[:, 0] @ np.linalg.inv(self._frame), self._offsets)
            raise NoEllipsoid(
                f"the settings fit a surface that is open along {direction} (G is not positive definite); "
                "add settings that way, and check that offsets are from the reference colour"
            )
        return np.asarray(self._frame @ G @ self._frame.T)


def _least_squares(terms: Floats, wanted: Floats, weights: Floats) -> Floats:
    weighted = terms.T * weights
    return np.asarray(np.linalg.lstsq(weighted @ terms, weighted @ wanted)[0])
