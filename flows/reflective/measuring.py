"""Reading a reflective panel. Its patches have the guards of any display; the standard and the image have trials."""

import logging
from collections.abc import Callable
from datetime import datetime
from functools import partial

from nightpatch.flows.guarding.settling import find_settle_time
from nightpatch.flows.measuring import Measuring
from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.progress import Tracker
from nightpatch.instruments.bench import Bench
from nightpatch.instruments.errors import InstrumentError, NobodyThere, OtherDisplay
from nightpatch.science.arrays import Triple
from nightpatch.science.panel_bench.held_image import (
    EARLIER_IMAGES,
    HELD_IMAGES,
    fade_of,
    ghost_of,
    not_drawn,
    tone_name,
    white_of,
)
from nightpatch.science.panel_bench.patches import PREFLIGHT
from nightpatch.science.panel_bench.standard import pairing_fault, same_lamp
from nightpatch.science.panel_bench.trials import STANDARD, TRIAL_SIZES
from nightpatch.science.stimuli import BLACK, CENTRE, GREY, WHITE, Scene, Stimulus
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.measurer import Doubt, Patch
from nightpatch.tasks.reflective.bench import sight_checks, usual_XYZ
from nightpatch.tasks.reflective.reflectance import radiance, trials

_log = logging.getLogger(__name__)
_REMEDIES = {STANDARD: "Check the lamp, the standard's place and the meter's aim"}


class PanelMeasuring(Measuring):
    def __init__(self, run: Run, plan: Plan, bench: Bench, tracker: Tracker, deadline: datetime | None) -> None:
        super().__init__(run, plan, bench, tracker, deadline)
        self._settings = plan.reflective
        self._has_tile = plan.reflective.standard == "tile"
        # Preflight judges a meter that has none.
        self.measurer.needs_spectra = run.stage_done("preflight")
        last = run.readings.all[-1:]
        if self._has_tile and last and last[0].stage == STANDARD and not self._ends_a_trial(last[0]):
            self.measurer.screen.spot = None  # the standard may still be in the way

    def preflight(self) -> None:
        run, measurer = self._run, self.measurer
        patches = [Patch("preflight", at, self._plan.signal.code(rgb)) for at, rgb in enumerate(PREFLIGHT.values())]
        self.confirm_display()
        if not run.readings.accepted("preflight"):
            find_settle_time(run, measurer)
        measurer.read(list(self._unread(patches)))
        if self._is_blind() and not run.readings.any_rejected("preflight"):
            reason = "preflight's readings look wrong, and are taken once more"
            run.readings.reject(run.readings.accepted("preflight"), reason, measurer.clock.now())
            measurer.read(patches)
        if not self._is_blind():
            measurer.needs_spectra = True
            if not self._whole_trials(STANDARD):
                self._read_standard()

    def read_patches(self, stage: str, is_last: bool) -> None:
        """A mount fetches the standard again once all is warm. A person is asked again only at the end."""
        by_hand, run = self.measurer.screen.is_aimed_by_hand, self._run
        has_begun = any(each.stage == "acquire" for each in run.readings.all)
        if self._has_tile and not (by_hand or has_begun) and len(self._whole_trials(STANDARD)) < 2:
            self._read_standard()
        self.read_stage(stage)
        if not (self._has_tile and is_last):
            return
        if self._whole_trials(STANDARD)[-1][0].time < run.readings.accepted(stage)[-1].time:
            try:
                self._read_standard()
            except NobodyThere as absence:
                _log.warning("The standard was not read again: %s.", absence)

    def read_ghosts(self) -> None:
        """A set that seems to show a ghost is followed by a second."""
        size = len(EARLIER_IMAGES)
        while len(done := self._whole_trials("ghosting")) < 2 * size:
            if len(done) == size and ghost_of(done) <= self._settings.ghosting:
                return
            self._try("ghosting", partial(self._read_after, EARLIER_IMAGES[len(done) % size]))

    def read_holds(self) -> None:
        """An image that seems to fade is held a second time."""
        for rgb in HELD_IMAGES:
            while True:
                done = self._whole_trials("fading")
                own = [each for each in done if tone_name(each[0].rgb) == tone_name(rgb)]
                if len(own) > 1 or (own and fade_of(own[0], white_of(done)) <= self._settings.fading):
                    break
                self._try("fading", partial(self._read_held, rgb))

    def confirm_display(self) -> None:
        run, was_confirmed = self._run, self._display_confirmed
        try:
            super().confirm_display()
        except OtherDisplay as error:
            raise OtherDisplay(f"{error}, and light the panel with the same lamp") from error
        whites = [each for each in run.readings.accepted("resume") if each.rgb == WHITE]
        if was_confirmed or not (whites and (pairings := trials(run, STANDARD))):
            return
        earlier = [each for each in run.readings.accepted("reference") if each.rgb == WHITE][-1:] or pairings[0][:1]
        if (check := same_lamp(*radiance([*earlier, whites[-1]]))).outcome == "fail":
            run.readings.reject(whites[-1:], check.reason, self.measurer.clock.now())
            raise OtherDisplay(f"the lamp or the panel is not the same: {check.reason}. Put the earlier one back")

    def _is_blind(self) -> bool:
        return any(each.outcome == "fail" for each in sight_checks(self._run))

    def _read_standard(self) -> None:
        """The panel is black meanwhile, so that it cannot pass for the standard."""
        white = Stimulus(WHITE)
        tile = Stimulus(BLACK, Scene("field", spot=self._settings.standard_spot)) if self._has_tile else white

        def read() -> bool:
            self.measurer.read_new(STANDARD, [white, tile, tile, white])
            return True

        self._try(STANDARD, read)

    def _read_after(self, earlier: Triple) -> bool:
        """Whether grey came straight after it."""
        self.measurer.read_new("ghosting", [Stimulus(earlier)])
        drawn = self.measurer.screen.patches_drawn
        (grey,) = self.measurer.read_new("ghosting", [Stimulus(GREY)])
        refused = any(each.XYZ for each in self._run.readings.attempts("ghosting", grey.patch)[:-1])
        return self.measurer.screen.patches_drawn == drawn + 1 and not refused

    def _read_held(self, rgb: Triple) -> bool:
        """Whether the image was left alone throughout."""
        measurer, screen = self.measurer, self.measurer.screen
        measurer.read_new("fading", [Stimulus(rgb)])
        drawn = screen.patches_drawn
        screen.wait(self._settings.hold_s)
        measurer.read_new("fading", [Stimulus(rgb)])
        was_held = screen.patches_drawn == drawn
        screen.let_go()
        measurer.read_new("fading", [Stimulus(rgb)])
        return was_held

    def _try(self, stage: str, read: Callable[[], bool]) -> None:
        """Add one good trial."""
        self.confirm_display()
        run, before = self._run, len(self._whole_trials(stage))
        for wait_s in (0.0, *self._plan.retry.waits, 0.0):
            self.measurer.screen.wait(wait_s)
            self.measurer.screen.let_go()
            try:
                fault = self._fault(stage) if read() else "the image had to be drawn again in the middle of a trial"
            except Doubt as doubt:
                fault = str(doubt)
            if not fault:
                return
            run.readings.reject(
                run.readings.accepted(stage)[before * TRIAL_SIZES[stage] :], fault, self.measurer.clock.now()
            )
            _log.warning("%s: %s.", stage, fault)
        raise InstrumentError(f"{fault}. {_REMEDIES.get(stage, 'Check the lamp, the panel and the patch source')}")

    def _fault(self, stage: str) -> str:
        """Of the latest trial."""
        trial = trials(self._run, stage)[-1]
        if stage == STANDARD:
            return pairing_fault([each.luminance for each in trial])
        # A held image may fade as far as it likes.
        return not_drawn(trial if stage == "ghosting" else trial[::2], usual_XYZ(self._run))

    def _whole_trials(self, stage: str) -> list[list[Reading]]:
        """An interruption may have cut the last one short, or come before it was judged."""
        run, whole = self._run, trials(self._run, stage)
        kept = len(whole) - bool(whole and self._fault(stage))
        unfinished = run.readings.accepted(stage)[kept * TRIAL_SIZES[stage] :]
        run.readings.reject(unfinished, "the run broke off in this trial", self.measurer.clock.now())
        return whole[:kept]

    def _ends_a_trial(self, reading: Reading) -> bool:
        return reading.scene.spot == CENTRE and any(each[-1] is reading for each in trials(self._run, STANDARD))
