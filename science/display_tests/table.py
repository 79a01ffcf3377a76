"""The table of display tests. A new test is one file and one line here."""

from collections.abc import Callable
from typing import NamedTuple

from nightpatch.science.display_tests import additivity, channels, constancy, contrast, gamut, spatial, uniformity
from nightpatch.science.findings import Findings
from nightpatch.science.stimuli import Abilities, Seen, Stimulus


class DisplayTest(NamedTuple):
    """`obstacle` says why a bench cannot do it, and `follow_up` what else to show, once, after `stimuli`."""

    stimuli: Callable[[Abilities], list[Stimulus]]
    judge: Callable[[Seen, str], Findings]
    obstacle: Callable[[Abilities], str | None] = lambda abilities: None
    follow_up: Callable[[Seen], list[Stimulus]] = lambda seen: []
    also_uses: tuple[str, ...] = ()  # earlier stages' readings


DISPLAY_TESTS = {
    "additivity": DisplayTest(additivity.stimuli, additivity.judge),
    "gamut": DisplayTest(gamut.stimuli, gamut.judge),
    "contrast": DisplayTest(contrast.stimuli, contrast.judge, follow_up=contrast.find_the_floor),
    "uniformity": DisplayTest(uniformity.stimuli, uniformity.judge, uniformity.obstacle),
    "spatial_independence": DisplayTest(spatial.stimuli, spatial.judge, spatial.obstacle),
    "channel_independence": DisplayTest(channels.stimuli, channels.judge),
    "constancy": DisplayTest(constancy.stimuli, constancy.judge, also_uses=("acquire", "black_level")),
}
