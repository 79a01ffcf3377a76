"""Three primaries, each on a power curve, fitted to all patches at once. The model families build on this."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from nightpatch.science.arrays import Floats
from nightpatch.science.samples import Samples, rough_fit

# In CIEDE2000. Errors well above this count linearly, so that one bad reading cannot steer the fit.
_LOSS_SCALE = 0.5
# CIEDE2000 charged per unit that a parameter moves from its start. The first two only settle what the
# patches leave open, in favour of a plain gamma.
_PULL, _PULL_ON_OFFSET, _PULL_ON_BEND = 0.01, 0.3, 10.0


@dataclass(frozen=True, eq=False)
class Curves:
    """XYZ = black + Σ primary·max(drive, 0)^gamma, where drive = (1 − offset)·d + offset + Σ bend_k·sin(kπd)."""

    black: Floats
    primaries: Floats  # one row of XYZ per channel
    offset: Floats
    gamma: Floats
    bends: Floats  # (k, channel); GOG has none

    def drive(self, rgb: Floats) -> Floats:
        drive = (1 - self.offset) * rgb + self.offset
        for order, bend in enumerate(self.bends, 1):
            drive += bend * np.sin(order * np.pi * rgb)
        return np.maximum(drive, 0)

    def tone(self, rgb: Floats) -> Floats:
        """Each channel's share of its primary."""
        return self.drive(rgb) ** self.gamma

    def predict(self, rgb: Floats) -> Floats:
        return self.black + self.tone(rgb) @ self.primaries


def fit_curves(samples: Samples, black: Floats | None, *, hold_black: bool = False, bends: int = 0) -> Curves:
    """Minimise the patches' CIEDE2000, linearised. Black starts at the estimate, and stays there if held."""
    scale, rgb = samples.white[1], samples.rgb
    rough_gamma, rough = rough_fit(rgb, samples.XYZ)
    # Each parameter's start, bounds and pull. XYZ is in shares of white's Y.
    blocks: list[tuple[Floats, float, float, float | Floats]] = [
        (rough[1:].ravel() / scale, -np.inf, np.inf, _PULL),
        (np.zeros(3), -1.0, 0.8, _PULL_ON_OFFSET),
        (np.full(3, rough_gamma), 0.2, 20.0, _PULL),
        (np.zeros(3 * bends), -1.0, 1.0, _PULL_ON_BEND * np.repeat(np.arange(1.0, bends + 1) ** 2, 3)),
    ]
    start_black = np.zeros(3) if black is None else black
    if not hold_black:
        blocks.append((start_black / scale, -np.inf, np.inf, _PULL))
    start, lower, upper, pull = np.hstack([np.broadcast_arrays(*block) for block in blocks])

    def curves(x: Floats) -> Curves:
        primaries, offset, gamma, bend, free_black = np.split(x, [9, 12, 15, 15 + 3 * bends])
        fitted_black = start_black if hold_black else scale * free_black
        return Curves(fitted_black, scale * primaries.reshape(3, 3), offset, gamma, bend.reshape(-1, 3))

    def residuals(x: Floats) -> Floats:
        errors = samples.weighted(curves(x).predict(rgb) - samples.XYZ)
        return np.concatenate([errors.ravel(), pull * (x - start)])

    def jacobian(x: Floats) -> Floats:
        model = curves(x)
        tone, drive = model.tone(rgb), np.maximum(model.drive(rgb), 1e-9)
        slope = model.gamma * tone / drive
        tone_rates = [slope * (1 - rgb), tone * np.log(drive)]
        tone_rates += [slope * np.sin(order * np.pi * rgb) for order in range(1, bends + 1)]
        along = samples.weights @ model.primaries.T
        columns = [scale * samples.weights * tone[:, None, [channel]] for channel in range(3)]
        columns += [along * rate[:, None, :] for rate in tone_rates]
        columns += [] if hold_black else [scale * samples.weights]
        return np.vstack([np.concatenate(columns, axis=2).reshape(-1, len(x)), np.diag(pull)])

    options = {"loss": "soft_l1", "f_scale": _LOSS_SCALE, "x_scale": "jac", "ftol": 1e-6, "max_nfev": 200}
    return curves(least_squares(residuals, start, jacobian, bounds=(lower, upper), **options).x)
