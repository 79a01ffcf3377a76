"""A model's errors on colours that it has not seen, against the plan's limits."""

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.checks.outcome import Check, at_most, info, skipped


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
