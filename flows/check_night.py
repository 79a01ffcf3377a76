"""The model that a check night tests."""

from pathlib import Path

from nightpatch.flows.plan import Plan
from nightpatch.science.errors import InputError
from nightpatch.storage.catalogue import list_runs
from nightpatch.storage.manifest import Manifest
from nightpatch.storage.model_file import read_model
from nightpatch.storage.run import MODEL_FILE


def last_model(store: Path, plan: Plan, simulated: bool) -> tuple[str, bytes]:
    """The newest run of this display that passed with a model, and that model's file."""
    display = plan.display.id or plan.name
    wanted = (display, plan.display.kind, simulated, "cd/m2", "pass")
    for entry in reversed(list_runs(store)[0] if store.is_dir() else []):
        if (entry.display, entry.kind, entry.simulated, entry.unit, entry.verdict) != wanted:
            continue
        if MODEL_FILE in (manifest := Manifest(entry.path)):
            if MODEL_FILE in manifest.damaged():
                raise InputError(f"{entry.path / MODEL_FILE}: is missing or has changed; restore it from a backup")
            read_model(entry.path / MODEL_FILE)
            return entry.run, (entry.path / MODEL_FILE).read_bytes()
    raise InputError(
        f'{store}: no {"simulated " * simulated}run of the display "{display}" has passed with a model in cd/m2, '
        "so there is none to check; run a full night first, or give the plan that night's display.id"
    )
