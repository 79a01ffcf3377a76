"""Repeat a finished run's analysis from its readings, and compare the results with the night's own."""

from dataclasses import dataclass
from pathlib import Path

from nightpatch.flows.launch import carry_out
from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.progress import Listener
from nightpatch.reports.summary import Summary
from nightpatch.science.errors import InputError
from nightpatch.storage.audit import unlisted_files
from nightpatch.storage.comparison import changed_results
from nightpatch.storage.run import is_evidence
from nightpatch.storage.store import find_run, open_run


@dataclass(frozen=True)
class Analysis:
    summary: Summary
    folder: Path
    differences: list[str]


def analyse_run(wanted: str, store: Path, listener: Listener) -> Analysis:
    with open_run(find_run(store, wanted), is_analysis=True) as run:
        if "stop.json" not in run.manifest:
            raise InputError(f"{run.folder}: has not finished, so there is no analysis to repeat; resume it first")
        if added := list(filter(is_evidence, unlisted_files(run.folder, run.manifest))):
            raise InputError(f"{run.folder / added[0]}: was added after the run, and would pass for its readings")
        summary = carry_out(run, Plan.of_run(run.start), None, listener)
        return Analysis(summary, run.results, changed_results(run))
