"""How many readings a reflective night takes. Nothing here loads Prefect."""

from nightpatch.flows.counts import warmup_readings, with_guards
from nightpatch.flows.plans.plan import Plan
from nightpatch.science.guards.settling import TRIAL
from nightpatch.science.panel_bench.held_image import EARLIER_IMAGES, HELD_IMAGES
from nightpatch.science.panel_bench.patches import PREFLIGHT, Levels, panel_codes
from nightpatch.science.panel_bench.trials import STANDARD, TRIAL_SIZES


def levels_of(plan: Plan) -> Levels:
    return Levels(plan.display.bits, plan.display.range, plan.reflective.levels)


def panel_readings(plan: Plan, has_colour: bool) -> dict[str, int]:
    fitted, unseen = panel_codes(levels_of(plan), has_colour, plan.patches.budget, plan.patches.verify, plan.seed)
    return {
        "preflight": len(TRIAL) + len(PREFLIGHT) + TRIAL_SIZES[STANDARD],
        "warmup": warmup_readings(plan.warmup, plan.warmup.hold_s),
        "ghosting": len(EARLIER_IMAGES) * TRIAL_SIZES["ghosting"],
        "fading": len(HELD_IMAGES) * TRIAL_SIZES["fading"],
        "acquire": with_guards(len(fitted)) + TRIAL_SIZES[STANDARD],
        "verify": with_guards(len(unseen)) + TRIAL_SIZES[STANDARD],
    }
