"""What `fit` says of its league table, for either kind of display."""

from collections.abc import Sequence

from nightpatch.science.models.scores import Score
from nightpatch.science.reflective.selection import Score as PanelScore

# The mean CIEDE2000 that a night's default plan would fail.
_POOR_FIT = 1.0


def league_lines(league: Sequence[Score | PanelScore], kept: str) -> list[str]:
    width = max(len(row.model) for row in league)
    return [
        f"  {'model':{width}} {'mean':>7} {'p95':>7} {'max':>7}",
        *(
            f"  {row.model:{width}} {row.mean:7.2f} {row.p95:7.2f} {row.max:7.2f}{'  kept' * (row.model == kept)}"
            for row in league
        ),
    ]


def poor_fit(league: Sequence[Score | PanelScore], kept: str, if_none_fits: str) -> list[str]:
    """A warning, or none."""
    if next(row.mean for row in league if row.model == kept) <= _POOR_FIT:
        return []
    cause = f"{league[0].model} suits this display better" if league[0].mean <= _POOR_FIT else if_none_fits
    return [f"the model fits poorly: {cause}"]
