"""Do the channels affect each other? The interaction matrix, from 32 colours.

The thesis takes each channel's scalar from a fitted curve, whose error then passes for interaction. Here every
level is also read alone, so no curve is needed.
"""

import numpy as np
import pandas as pd

from nightpatch.science.checks.outcome import info, joined, skipped
from nightpatch.science.display_tests.corners import missing_corners, primaries_above
from nightpatch.science.display_tests.darkness import black_of
from nightpatch.science.findings import Findings, Table
from nightpatch.science.interaction import INDEPENDENT, TERMS, departure, interaction_terms
from nightpatch.science.patch_sets import INTERACTION_COLOURS
from nightpatch.science.stimuli import BLACK, PRIMARIES, Abilities, Seen, Stimulus, dimmed, shuffled

_STAGE = "channel_independence"
# The cube's corners alone give 0.17. Below this, noise would swamp some terms.
_LEAST_SINGULAR_VALUE = 0.1


def stimuli(abilities: Abilities) -> list[Stimulus]:
    alone = [dimmed(primary, max(rgb)) for rgb in INTERACTION_COLOURS for primary in PRIMARIES.values()]
    return shuffled([Stimulus(rgb) for rgb in dict.fromkeys([BLACK, *INTERACTION_COLOURS, *alone])])


def judge(seen: Seen, unit: str) -> Findings:
    if reason := missing_corners(seen):
        return Findings([skipped(_STAGE, _STAGE, reason)])
    black, how = black_of(seen)
    to_scalars = np.linalg.inv(primaries_above(seen, black))
    colours = [
        rgb
        for rgb, _ in seen.stimuli
        if all(each == BLACK or seen.lit(each) for each in (rgb, *map(dimmed, PRIMARIES.values(), rgb)))
    ]
    found = {rgb: (seen.XYZ(rgb) - black) @ to_scalars for rgb in colours} | {BLACK: np.zeros(3)}
    expected = np.array(
        [np.diagonal([found[alone] for alone in map(dimmed, PRIMARIES.values(), rgb)]) for rgb in colours]
    )
    solution, _, rank, strengths = np.linalg.lstsq(interaction_terms(expected), np.array([*found.values()]), rcond=None)
    if rank < len(TERMS) or strengths.min() < _LEAST_SINGULAR_VALUE:
        return Findings([skipped(_STAGE, _STAGE, "too few mixtures were read whose levels were also read alone")])
    matrix = np.asarray(solution.T, dtype=float)
    output, term = np.unravel_index(np.abs(matrix - INDEPENDENT).argmax(), matrix.shape)
    note = joined(f"the term {TERMS[term]} in {'RGB'[output]}, from {len(colours)} colours", how)
    rows = pd.DataFrame(matrix, columns=[f"t_{name}" for name in TERMS])
    units = dict.fromkeys(rows.columns, "share of a primary")
    rows.insert(0, "output", [*"RGB"])
    return Findings([info(_STAGE, "departure", 100 * departure(matrix), "%", note)], {"matrix": Table(rows, units)})
