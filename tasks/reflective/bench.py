"""The stages that judge the bench and the panel's image, and the patches to show."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nightpatch.science.arrays import Triple
from nightpatch.science.checks.outcome import Check, at_most, info, skipped
from nightpatch.science.colorimetry import matching_functions
from nightpatch.science.findings import SIGNAL_UNITS, Table
from nightpatch.science.panel_bench.held_image import judge_fading, judge_ghosting
from nightpatch.science.panel_bench.patches import PREFLIGHT, Levels, panel_codes, shows_colour
from nightpatch.science.panel_bench.sight import judge_sight
from nightpatch.science.panel_bench.standard import BANDS, lamp_covers, unlit_spans
from nightpatch.science.panel_bench.trials import STANDARD
from nightpatch.science.stimuli import BLACK, Stimulus
from nightpatch.storage.readings import Reading
from nightpatch.storage.run import Run
from nightpatch.tasks.guards.wandering import drift_over_run
from nightpatch.tasks.reflective.reflectance import (
    lit,
    pairing_in_use,
    radiance,
    reflectance_table,
    settings_of,
    trials,
    white_reflectance,
)
from nightpatch.tasks.sequences import sequence_of
from nightpatch.tasks.step import step

_MOST_WHITE = 105.0  # per cent


def first_colours(run: Run) -> dict[str, Reading]:
    return {list(PREFLIGHT)[each.patch]: each for each in run.readings.accepted("preflight")}


def usual_XYZ(run: Run) -> dict[str, Triple]:
    return {name: each.XYZ or BLACK for name, each in first_colours(run).items()}


def sight_checks(run: Run) -> list[Check]:
    return judge_sight(usual_XYZ(run), first_colours(run)["white"].spectrum)


def has_colour(run: Run) -> bool:
    usual = usual_XYZ(run)
    return shows_colour(np.array([usual[name] for name in PREFLIGHT]))


@step
def finish_preflight(run: Run) -> None:
    rows = [(name, *each.rgb, *(each.XYZ or [np.nan] * 3)) for name, each in first_colours(run).items()]
    units = SIGNAL_UNITS | dict.fromkeys("XYZ", run.unit)
    checks, tables = sight_checks(run), {"colours": Table(pd.DataFrame(rows, columns=["colour", *"RGBXYZ"]), units)}
    if pairings := trials(run, STANDARD):
        is_lit, standard = lit(run), settings_of(run).reflectance_of_standard(BANDS)
        lamp = pd.DataFrame({"nm": BANDS, "power": radiance(pairings[0])[1:3].mean(axis=0) / standard, "lit": is_lit})
        tables["lamp"] = Table(lamp, {"nm": "nm", "power": "W/(sr m2 nm) from the perfect diffuser"})
        checks.append(covers := lamp_covers(is_lit))
        if covers.outcome == "pass":
            unlit = f"no reflectance is given at {unlit_spans(is_lit)} nm" if not is_lit.all() else ""
            trouble = "the panel's white reflects more than any can, so the standard is shaded or the panel glares"
            kind = "colour" if has_colour(run) else "the panel shows only greys"
            checks += [
                info("preflight", "unlit_bands", (~is_lit).sum(), "bands", unlit),
                at_most("preflight", "white_reflectance", _white_Y(run, pairings[0]), "%", _MOST_WHITE, trouble),
                info("preflight", "channels", 3 if has_colour(run) else 1, "channels", kind),
                info("preflight", "settle_time", pairings[0][0].settle_s or 0, "s"),
            ]
    run.finish_stage("preflight", checks, tables)


@step
def finish_ghosting(run: Run) -> None:
    found = judge_ghosting(trials(run, "ghosting"), settings_of(run).ghosting)
    run.finish_stage("ghosting", *found)


@step
def finish_fading(run: Run) -> None:
    settings = settings_of(run)
    found = judge_fading(trials(run, "fading"), settings.hold_s, settings.fading)
    run.finish_stage("fading", *found)


@step
def plan_patches(run: Run, stage: str, signal: Levels, budget: int, verify: int, seed: int) -> None:
    fitted, unseen = panel_codes(signal, has_colour(run), budget, verify if "verify" in run.stages else 0, seed)
    stimuli = [Stimulus(signal.rgb(code)) for code in (fitted if stage == "acquire" else unseen)]
    run.save(sequence_of(stage, 1, stimuli, signal))


@step
def finish_acquire(run: Run, drift_limit: float) -> None:
    readings = run.readings.accepted("acquire")
    too_dark = sum(each.spectrum is None for each in readings)
    checks = [
        info("acquire", "patches", len(readings) - too_dark, "patches"),
        info("acquire", "too_dark", too_dark, "patches"),
    ]
    if "verify" not in run.stages:
        checks += closing_checks(run, "acquire", drift_limit)
    run.finish_stage("acquire", checks, reflectance_table(run, "acquire"))


def closing_checks(run: Run, stage: str, limit: float) -> list[Check]:
    """White shows the lamp and the panel together. The standard, read again, tells them apart."""
    if run.start["measurements"]:
        return []
    checks = [
        replace(each, reason=each.reason.replace("the display", "the lamp or the panel"))
        for each in drift_over_run(run, stage, limit)
    ]
    used, last = pairing_in_use(run), trials(run, STANDARD)[-1]
    if used[0].key == last[0].key:
        return [*checks, skipped(stage, "panel_drift", "no white standard was read after the patches")]
    change = 100 * abs(_white_Y(run, last) / _white_Y(run, used) - 1)
    trouble = "the panel's white changed against the standard, which no correction for the lamp takes out"
    return [*checks, at_most(stage, "panel_drift", change, "%", 100 * limit, trouble)]


def _white_Y(run: Run, pairing: list[Reading]) -> float:
    """In per cent, under equal-energy light."""
    is_lit = lit(run)
    return 100 * float(
        np.average(white_reflectance(run, pairing)[is_lit], weights=matching_functions(BANDS)[is_lit, 1])
    )
