"""The model that a check night tests."""

from pathlib import Path

from nightpatch.flows.plans.plan import Plan
from nightpatch.science.errors import InputError
from nightpatch.storage.catalogue import Entry, list_runs, same_display
from nightpatch.storage.manifest import Manifest
from nightpatch.storage.model_file import read_model
from nightpatch.storage.run import MODEL_FILE


def newest_passed(store: Path, plan: Plan, simulated: bool) -> Entry | None:
    """The newest run of this display that passed with a model."""
    wanted = (same_display(plan.display.id or plan.name), plan.display.kind, simulated, "cd/m2", "pass")
    for entry in reversed(list_runs(store)[0] if store.is_dir() else []):
        if (entry.display, entry.kind, entry.simulated, entry.unit, entry.verdict) != wanted:
            continue
        if MODEL_FILE in Manifest(entry.path):
            return entry
    return None


def model_content(folder: Path) -> bytes:
    if MODEL_FILE in Manifest(folder).damaged():
        raise InputError(f"{folder / MODEL_FILE}: is missing or has changed; restore it from a backup")
    read_model(folder / MODEL_FILE)
    return (folder / MODEL_FILE).read_bytes()


def last_model(store: Path, plan: Plan, simulated: bool) -> tuple[str, bytes]:
    """The name of the newest run that passed, and its model's file."""
    if entry := newest_passed(store, plan, simulated):
        return entry.run, model_content(entry.path)
    display = plan.display.id or plan.name
    raise InputError(
        f'{store}: no {"simulated " * simulated}run of the display "{display}" has passed with a model in cd/m2, '
        "so there is none to check; run a full night first, or give the plan that night's display.id"
    )
