"""A model's errors on colours that it has not seen, against the plan's limits."""

from dataclasses import replace

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.outcome import Check, at_most, info, skipped
from nightpatch.science.colorimetry import difference
from nightpatch.science.models.model import Model


def accuracy_checks(errors: Floats, planned: int, mean_limit: float, max_limit: float) -> list[Check]:
    """`errors` holds the CIEDE2000 of each verification reading; `planned` also counts those too dark to read."""
    if len(errors) == 0 or 2 * len(errors) < planned:
        return [skipped("verify", "mean", f"only {len(errors)} of {planned} verification patches could be read")]
    unread = planned - len(errors)
    return [
        at_most("verify", "mean", errors.mean(), "dE00", mean_limit, "the model's mean error is too large"),
        info("verify", "p95", float(np.percentile(errors, 95)), "dE00"),
        at_most("verify", "max", errors.max(), "dE00", max_limit, "the model's worst error is too large"),
        info(
            "verify",
            "patches",
            len(errors),
            "patches",
            f"{unread} more were too dark to read" if unread else "",
        ),
    ]


def against_earlier_model(checks: list[Check], model: Model, rgb: Floats, XYZ: Floats) -> list[Check]:
    """A check night's verification, with what tells a change of brightness from any other."""
    predicted = model.predict(rgb)
    worded = [
        replace(each, reason=f"the model no longer holds: {each.reason}")
        if each.outcome == "fail" and each.name in ("mean", "max")
        else each
        for each in checks
    ]
    if checks[0].outcome == "skipped" or (gain := XYZ[:, 1].sum() / predicted[:, 1].sum()) <= 0:
        return worded
    rescaled = difference(predicted, XYZ / gain, model.white).mean()
    within = difference(predicted, XYZ, model.white) <= model.uncertainty(rgb)
    return [
        *worded,
        info("verify", "luminance_change", 100 * (gain - 1), "%", "since the model was made"),
        info("verify", "mean_rescaled", rescaled, "dE00", "with the change of luminance taken out"),
        info("verify", "within_u95", 100 * within.mean(), "%", "about 95 on the model's own night"),
    ]
