"""Which colours to show, to fit on and to hold out."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
from scipy.stats import qmc

from nightpatch.science.arrays import Code, Floats, Mask, Triple
from nightpatch.science.samples import colour_numbers, is_corner
from nightpatch.science.signal import Signal

BLACK: Triple = (0.0, 0.0, 0.0)
GREY: Triple = (0.5, 0.5, 0.5)
WHITE: Triple = (1.0, 1.0, 1.0)
PRIMARIES: dict[str, Triple] = {"red": (1.0, 0.0, 0.0), "green": (0.0, 1.0, 0.0), "blue": (0.0, 0.0, 1.0)}
SECONDARIES: list[Triple] = [(1.0, 1.0, 0.0), (1.0, 0.0, 1.0), (0.0, 1.0, 1.0)]

_MOST_RAMP_LEVELS = 32
_COLOURS_PER_RAMP_LEVEL = 12


def training_codes(budget: int, signal: Signal, seed: int) -> list[Code]:
    """Exactly `budget` distinct colours: the cube's corners, four ramps, and an even scatter.

    All but the corners are shuffled, so that drift cannot pass for the shape of a ramp.
    """
    generator = np.random.default_rng([seed, 1])
    corners = [WHITE, BLACK, *PRIMARIES.values(), *SECONDARIES]
    steps = min(max(budget // _COLOURS_PER_RAMP_LEVEL, 3), _MOST_RAMP_LEVELS)
    # The greys fall between the ramps' levels, which doubles the levels that a small budget sees.
    greys = [((step + 0.5) / steps,) * 3 for step in range(steps)]
    ramps = [
        (red * step / steps, green * step / steps, blue * step / steps)
        for red, green, blue in PRIMARIES.values()
        for step in range(1, steps)
    ]
    codes = _distinct(chain(corners, greys, ramps, _scatter(generator)), signal, budget, set())
    rest = codes[len(corners) :]
    return codes[: len(corners)] + [rest[index] for index in generator.permutation(len(rest))]


def verification_codes(count: int, seen: Iterable[Code], signal: Signal, seed: int) -> list[Code]:
    """`count` colours spread through the cube, none of them in `seen`."""
    return _distinct(_scatter(np.random.default_rng([seed, 2])), signal, count, set(seen))


def hold_out(rgb: Floats, most: int, seed: int) -> Mask:
    """Mark rows to verify on: a fifth of the colours, up to `most`, each with all its repeats.

    The cube's corners stay in the fit, since no user would want a model without them.
    """
    colours = colour_numbers(rgb)
    candidates = np.unique(colours[~is_corner(rgb)])
    count = min(most, (colours.max() + 1) // 5)
    return np.isin(colours, np.random.default_rng([seed, 3]).permutation(candidates)[:count])


def _scatter(generator: np.random.Generator) -> Iterator[Triple]:
    sequence = qmc.Halton(3, seed=generator)
    while True:
        yield from map(tuple, sequence.random(256).tolist())


def _distinct(colours: Iterable[Triple], signal: Signal, count: int, taken: set[Code]) -> list[Code]:
    def fresh() -> Iterator[Code]:
        for code in map(signal.code, colours):
            if code not in taken:
                taken.add(code)
                yield code

    return list(islice(fresh(), count))
