"""Reading what a run still lacks, in blocks that the references vouch for."""

import math
from collections import deque
from datetime import datetime
from itertools import islice

from nightpatch.flows.counts import BLOCK, count_blocks, with_guards
from nightpatch.flows.guarding.resuming import confirm_display
from nightpatch.flows.guarding.second_looks import SecondLooks
from nightpatch.flows.guarding.settling import find_settle_time
from nightpatch.flows.guarding.watch import Watch
from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.progress import Tracker
from nightpatch.flows.warmup import watch_warmup
from nightpatch.instruments.bench import Bench
from nightpatch.science.checks.colours import preflight_colours
from nightpatch.science.stimuli import CENTRE, WHITE, Stimulus
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.guards.states import other_state
from nightpatch.tasks.measurer import Doubt, Measurer, Patch
from nightpatch.tasks.preflight import retake_preflight
from nightpatch.tasks.sequences import sequence_file, stored_patches

_MOST_SEARCHES = 3


class Measuring:
    def __init__(self, run: Run, plan: Plan, bench: Bench, tracker: Tracker, deadline: datetime | None) -> None:
        off_centre = _may_be_off_centre(run, bench)
        self.measurer = Measurer(
            run, bench, plan.signal, plan.source, plan.retry.waits, off_centre, deadline, tracker.count_reading
        )
        self._run = run
        self._plan = plan
        self._tracker = tracker
        self._watch = Watch(run, plan, self.measurer)
        self._display_confirmed = self.measurer.launch == 1

    def preflight(self) -> None:
        run, measurer, signal = self._run, self.measurer, self._plan.signal
        codes = map(signal.code, preflight_colours(signal).values())
        patches = [Patch("preflight", *each) for each in enumerate(codes)]
        self.confirm_display()
        if not run.readings.accepted("preflight"):
            find_settle_time(run, measurer)
        measurer.read(list(self._unread(patches)))
        if retake_preflight(run, measurer.clock.now()):
            measurer.read(patches)

    def warm_up(self) -> None:
        self.confirm_display()
        self._watch_warmup("warmup")

    def read_stage(self, stage: str, vouched: bool = True, later: int = 0) -> None:
        """Read the stage's stored patches. Unless `vouched`, the last block may wait for a later call's check.

        The progress counts on `later` more.
        """
        run, measurer, watch = self._run, self.measurer, self._watch
        patches = stored_patches(run, stage)
        # The references are at the centre, and a person should not have to bring the meter back in between.
        blocks = 1 if stage == "uniformity" and measurer.screen.is_aimed_by_hand else count_blocks(len(patches))
        size = math.ceil(len(patches) / blocks) if vouched else BLOCK
        searches, rejections = 0, -1
        self._tracker.start_reading()
        while patches and not other_state(run, stage):
            if rejections != len(run.readings.rejections):
                unread, rejections = self._unread(patches), len(run.readings.rejections)
            while unread and run.readings.result(stage, unread[0].number):
                unread.popleft()
            if not (unread or vouched):
                return
            self._tracker.expect(with_guards(len(unread) + later))
            block = watch.unvouched(stage)
            try:
                if (unread or block) and not watch.is_open:
                    self._open(stage)
                elif unread and len(block) < size:
                    measurer.read(list(islice(unread, size - len(block))))
                elif block:
                    watch.check(stage)
                elif searches < _MOST_SEARCHES and self._take_second_looks(stage):
                    measurer.arrival.forget()
                    searches += 1
                else:
                    return
            except Doubt as doubt:
                searches += doubt.row.stage == "recheck"
                if watch.check(stage, str(doubt) if doubt.is_stale else ""):
                    measurer.arrival.vouch(doubt.row)

    def _open(self, stage: str) -> None:
        if not self._watch.is_open:
            self.confirm_display()
            self._watch.open(stage)

    def _take_second_looks(self, stage: str) -> bool:
        by_hand = self.measurer.screen.is_aimed_by_hand

        def look(shown: Stimulus) -> Reading:
            self._open(stage)
            # Later stages, and later launches, count on a person having left the meter at the centre.
            way_back = [Stimulus(WHITE)] if by_hand and shown.scene.spot != CENTRE else []
            return self.measurer.read_new("recheck", [shown, *way_back])[0]

        return SecondLooks(self._run, stage, look, centre_only=by_hand).take()

    def confirm_display(self) -> None:
        self._tracker.start_reading()
        if not self._display_confirmed:
            confirm_display(self._run, self._plan, self.measurer, lambda: self._watch_warmup("rewarm"))
            self._display_confirmed = True

    def _watch_warmup(self, stage: str) -> None:
        watch_warmup(self._run, stage, self._plan, self.measurer, self._watch, self._tracker)

    def _unread(self, patches: list[Patch]) -> deque[Patch]:
        return deque(patch for patch in patches if not self._run.readings.result(patch.stage, patch.number))


def _may_be_off_centre(run: Run, bench: Bench) -> bool:
    """A person is asked only if the run broke off in the one stage for which they move the meter."""
    in_uniformity = run.has(sequence_file("uniformity")) and not run.stage_done("uniformity")
    return bench.abilities.mount == "machine" or in_uniformity
