"""The table of model families. A new family is one file and one line here, and its `+t` twin follows."""

from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from typing import NamedTuple

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError, not_among
from nightpatch.science.models.compound_exponent import CompoundExponent, fit_ce
from nightpatch.science.models.folds import Folds
from nightpatch.science.models.gog import GainOffsetGamma, fit_gog
from nightpatch.science.models.lut import SplineLut, fit_lut
from nightpatch.science.models.matrix import WithMatrix, fit_with_matrix
from nightpatch.science.models.polynomial import Polynomial, fit_poly4
from nightpatch.science.models.response import Response
from nightpatch.science.models.s_curve import SCurves, fit_scurve


class Family(NamedTuple):
    # One response per fold. The flag says that T will follow, which a fit may allow for or ignore.
    fit_plain: Callable[[Folds, bool], Sequence[Response]]
    plain_response: Callable[..., Response]
    has_matrix: bool = False

    def fit(self, folds: Folds) -> Sequence[Response]:
        return fit_with_matrix(self.fit_plain, folds) if self.has_matrix else folds.shared(self.fit_plain, False)

    def rebuild(self, parameter: Callable[[str], Floats]) -> Response:
        """The reverse of `parameters_of`, asking for each parameter by name."""
        plain = self.plain_response(*map(parameter, signature(self.plain_response).parameters))
        return WithMatrix(plain, parameter("interaction")) if self.has_matrix else plain


def parameters_of(response: Response) -> dict[str, Floats]:
    if isinstance(response, WithMatrix):
        return vars(response.plain) | {"interaction": response.interaction}
    return vars(response)


_PLAIN = {
    "gog": Family(partial(fit_gog, lifts=False), GainOffsetGamma),
    "gogo": Family(partial(fit_gog, lifts=True), GainOffsetGamma),
    "poly4": Family(fit_poly4, Polynomial),
    "scurve1": Family(partial(fit_scurve, cross_talk=False), SCurves),
    "scurve2": Family(partial(fit_scurve, cross_talk=True), SCurves),
    "ce1": Family(partial(fit_ce, lifts=False), CompoundExponent),
    "ce2": Family(partial(fit_ce, lifts=True), CompoundExponent),
    "lut": Family(fit_lut, SplineLut),
}
# A tie goes to the earlier.
FAMILIES = _PLAIN | {f"{name}+t": family._replace(has_matrix=True) for name, family in _PLAIN.items()}


def check_family(option: str | None) -> None:
    if option is not None and option not in FAMILIES:
        raise InputError(f"--model: this release has no model {not_among(option, FAMILIES)}")
