"""How long a display needs after a new patch."""

from collections.abc import Iterator, Sequence

from nightpatch.science.stimuli import WHITE, dimmed

# Each colour twice, a wait apart. No delay can then pass for the trial before, whose waits were half as long.
TRIAL = (WHITE, WHITE, dimmed(WHITE, 0.15), dimmed(WHITE, 0.15))
_FIRST_LONGER_S = 0.25
_LONGEST_S = 4.0
_MOST_IN_WHITE = 0.01
_MOST_IN_DARK = 0.002  # of white: about 0.5 in L* at this grey


def longer_waits(first_s: float) -> Iterator[float]:
    wait_s = first_s
    while wait_s < max(_LONGEST_S, 4 * first_s):
        yield (wait_s := max(2 * wait_s, _FIRST_LONGER_S))


def follows(luminances: Sequence[float]) -> bool:
    return min(luminances[:2]) > 1.5 * max(luminances[2:])


def has_settled(luminances: Sequence[float]) -> bool:
    """Whether the display followed a trial, and had stopped moving by the first reading of each colour."""
    white, white_again, dark, dark_again = luminances
    is_at_rest = abs(white_again - white) <= _MOST_IN_WHITE * white and abs(dark_again - dark) <= _MOST_IN_DARK * white
    return follows(luminances) and is_at_rest
