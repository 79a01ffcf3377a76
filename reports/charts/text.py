"""Numbers as a reader wants them."""

import math


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant figures, with every digit before the point kept. Nothing for a missing value."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    rounded = float(f"{value:.{digits}g}")
    return (f"{value:.0f}" if 10**digits <= abs(rounded) < 1e9 else f"{rounded + 0.0:.{digits}g}").replace("-", "−")
