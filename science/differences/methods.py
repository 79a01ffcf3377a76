"""The four ways to test a formula: its own scale factor or the reference condition's, with K_L at 1 or fitted."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from nightpatch.science.arrays import Floats
from nightpatch.science.differences.formulas import Difference
from nightpatch.science.differences.scores import Factors, pf3

K_L_RANGE = (0.1, 10.0)


class Tested(NamedTuple):
    """Figures that the pairs do not fix are None."""

    method: int
    condition: str
    pf3: float | None = None
    k_l: float | None = None
    scale_factor: float | None = None
    parametric_effect: float | None = None


def four_methods(conditions: Mapping[str, tuple[Difference, Floats]]) -> Iterator[Tested]:
    """From one formula's differences and the visual ones, by condition. The first condition is the reference."""
    for own_method, frozen_method, fits_k_l in ((1, 3, False), (2, 4, True)):
        reference = None
        for at, (name, (computed, visual)) in enumerate(conditions.items()):
            k_l = _best_k_l(computed, visual, None) if fits_k_l else 1.0
            if k_l and (own := pf3(computed.total(k_l), visual)):
                reference = own.factors if at == 0 else reference
                effect = own.factors.f / reference.f if reference else None
                yield Tested(own_method, name, own.pf3, k_l, own.factors.f, effect)
            else:
                yield Tested(own_method, name)
            if at > 0 and fits_k_l and reference:
                k_l = _best_k_l(computed, visual, reference)
            if reference and k_l and (frozen := pf3(computed.total(k_l), visual, reference)):
                yield Tested(frozen_method, name, frozen.pf3, k_l, reference.f)
            else:
                yield Tested(frozen_method, name)


def _best_k_l(computed: Difference, visual: Floats, frozen: Factors | None) -> float | None:
    """None if PF/3 has no minimum within the range, as when no pair, or every pair, differs in lightness alone."""

    def score(log_k_l: float) -> float:
        found = pf3(computed.total(float(np.exp(log_k_l))), visual, frozen)
        return found.pf3 if found else np.inf

    grid = np.linspace(np.log(K_L_RANGE[0]), np.log(K_L_RANGE[1]), 25)
    scores = np.array([score(each) for each in grid])
    best = int(scores.argmin())
    if not scores[best] < min(scores[0], scores[-1]) - 1e-4:
        return None
    return float(np.exp(minimize_scalar(score, bounds=(grid[best - 1], grid[best + 1]), method="bounded").x))
