"""The stages that compute from reflectance."""

from dataclasses import replace

import numpy as np

from nightpatch.science.checks.outcome import info
from nightpatch.science.findings import Table
from nightpatch.science.panel_bench.patches import Levels
from nightpatch.science.reflective.stages import (
    fit_findings,
    scalability_findings,
    surface_findings,
    tone_findings,
    verification_findings,
)
from nightpatch.storage.reflective_model_file import encode_reflective_model, read_reflective_model
from nightpatch.storage.run import MODEL_FILE, Run
from nightpatch.tasks.reflective.bench import closing_checks
from nightpatch.tasks.reflective.illuminants import illuminants_of
from nightpatch.tasks.reflective.reflectance import benchs_caveats, for_models, reflectance_table, settings_of
from nightpatch.tasks.step import step


@step
def find_surface(run: Run) -> None:
    run.finish_stage("surface", *surface_findings(for_models(run, "acquire"), settings_of(run).surface))


@step
def judge_scalability(run: Run) -> None:
    run.finish_stage("scalability", *scalability_findings(for_models(run, "acquire"), settings_of(run).surface))


@step
def fit_panel(run: Run, chosen: str | None) -> None:
    samples, surface = for_models(run, "acquire"), settings_of(run).surface
    model, found = fit_findings(samples, simulated=run.simulated, chosen=chosen, surface=surface)
    if model is None:
        run.finish_stage("fit", *found)
        return
    model = replace(model, warnings=(*model.warnings, *benchs_caveats(run, samples.wavelengths)))
    run.finish_stage("fit", *found, {MODEL_FILE: encode_reflective_model(model)})


@step
def judge_panel(run: Run, mean_limit: float, max_limit: float, drift_limit: float) -> None:
    model, lights = read_reflective_model(run.path(MODEL_FILE)), illuminants_of(run)
    if model.doubt.is_palette:
        # Each probe misses the model as one reading missed its colour's other readings.
        checks, tables = verification_findings(model, model.probes, lights, mean_limit, max_limit)
        reason = "a panel of fixed colours has no unseen one, so these errors show only repeatability"
        checks = [*checks, info("verify", "fixed_colours", len(model.doubt.colours), "colours", reason)]
        run.finish_stage("verify", checks, {name: rows for name, rows in tables.items() if name != "errors"})
        return
    planned = len(run.readings.accepted("verify"))
    checks, tables = verification_findings(model, for_models(run, "verify"), lights, mean_limit, max_limit, planned)
    checks = [*checks, *closing_checks(run, "verify", drift_limit)]
    run.finish_stage("verify", checks, {**tables, **reflectance_table(run, "verify")})


@step
def make_tone_table(run: Run, signal: Levels) -> None:
    model = read_reflective_model(run.path(MODEL_FILE)).under(illuminants_of(run)[0])
    levels = signal.fractions(signal.codes(np.linspace(0, 1, signal.levels)))
    checks, tables = tone_findings(model, levels, settings_of(run).tone_steps)
    with_codes = {
        name: Table(rows.assign(code=signal.codes(rows["level"])), {**units, "code": f"{signal.bits}-bit code"})
        for name, (rows, units) in tables.items()
    }
    run.finish_stage("tone", checks, with_codes)
