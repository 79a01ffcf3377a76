"""Colourants in a medium: their reflectance, and Allen's algorithm for the amounts that match a colour."""

from dataclasses import dataclass

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.reflective.media import Medium

_MOST_ROUNDS, _MOST_HALVINGS = 20, 8
_ARRIVED = 1e-3  # roughly in CIELAB's units


@dataclass(frozen=True, eq=False)
class Colourants:
    """All in one cell, so that light crosses each, or one to a cell, side by side. An amount of 0 is white.

    A band is a wavelength or, in the density model, one of X, Y and Z over the perfect diffuser's.
    """

    medium: Medium
    whites: Floats  # (cell, band), less the surface's reflection
    units: Floats  # (colourant, band): what an amount of 1 adds to the absorption
    surface: Floats  # (band,)

    def reflectance(self, amounts: Floats) -> Floats:
        return np.asarray(self._cells(amounts).sum(axis=1) + self.surface)

    def initial_solution(self, targets: Floats, weights: Floats) -> Floats:
        """c = (WDΦ)⁻¹·WD(f_s − f_t), for one cell and targets with shape (n, band)."""
        wanted = self.medium.absorption(targets - self.surface)
        slopes = self.medium.slope(self.medium.reflectance(wanted))
        gap = (slopes * (wanted - self.medium.absorption(self.whites))) @ weights
        return _solve((slopes[:, None] * self.units) @ weights, gap, _evenness(targets @ weights))

    def iterate(self, amounts: Floats, wanted: Floats, weights: Floats, most: Floats | float) -> Floats:
        """Add Δc = (WDΦ)⁻¹Δt until the colours match. D follows the prediction, and a step that worsens is halved."""
        amounts, scale = np.clip(amounts, 0, most), _evenness(wanted)

        def miss(trial: Floats, rows: np.ndarray) -> Floats:
            return np.asarray(np.linalg.norm((wanted[rows] - self.reflectance(trial) @ weights) * scale[rows], axis=1))

        live = np.arange(len(amounts))
        for _ in range(_MOST_ROUNDS):
            start = amounts[live]
            rates = (self.medium.slope(self._cells(start)) * self.units) @ weights
            step = _solve(rates, wanted[live] - self.reflectance(start) @ weights, scale[live])
            before = miss(start, live)
            for _ in range(_MOST_HALVINGS):
                trial = np.clip(start + step, 0, most)
                gain = before - miss(trial, live)
                if (gain >= -1e-12).all():
                    break
                step[gain < 0] /= 2
            amounts[live[gain > 0]] = trial[gain > 0]
            if not len(live := live[gain > _ARRIVED]):
                break
        return amounts

    def _cells(self, amounts: Floats) -> Floats:
        added = (amounts @ self.units)[:, None] if len(self.whites) == 1 else amounts[..., None] * self.units
        return self.medium.reflectance(self.medium.absorption(self.whites) + added)


def _evenness(XYZ: Floats) -> Floats:
    """The slope of L*. Only where no amounts match exactly does it matter how the errors are weighed."""
    return np.asarray(8.33 * np.maximum(XYZ, 0.9) ** (-2 / 3))


def _solve(rates: Floats, gap: Floats, scale: Floats) -> Floats:
    """Least squares for each colour, with rates of shape (n, colourant, component)."""
    return np.asarray(((gap * scale)[:, None] @ np.linalg.pinv(rates * scale[:, None]))[:, 0])
