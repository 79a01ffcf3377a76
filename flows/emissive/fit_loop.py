"""The fit loop: read where the model is least sure, until the target, the budget or the window."""

from nightpatch.flows.emissive.window import Window
from nightpatch.flows.measuring import Measuring
from nightpatch.tasks.fit_rounds import FitRounds, close_fit_round

# The check and the second looks that close the loop, and the second looks of `verify`.
_CLOSING_READINGS = 10


def go_round(rounds: FitRounds, measuring: Measuring, window: Window, readings_after: int) -> None:
    """Rounds share their checks. Only readings that the guards have vouched for can end the loop."""

    def room() -> float:
        return window.room(readings_after + _CLOSING_READINGS, rounds.advice_s)

    def goes_on(is_vouched: bool) -> bool:
        measuring.read_stage("fit", is_vouched, later=0 if is_vouched else int(min(rounds.colours_left, room())))
        # The advice may take a while, and nothing bright should wait for it.
        measuring.measurer.blank()
        return close_fit_round(rounds, room(), is_vouched)

    if rounds.ending:
        return
    # A second warm-up must be over before the time that is left is shared out.
    measuring.confirm_display()
    while goes_on(is_vouched=False) or goes_on(is_vouched=True):
        pass
