"""Whether a run's folder is as it was written."""

from dataclasses import dataclass
from pathlib import Path

from nightpatch.storage.manifest import Manifest


@dataclass(frozen=True)
class Problem:
    kind: str
    path: str


@dataclass(frozen=True)
class Audit:
    problems: list[Problem]


def audit_run(folder: Path) -> Audit:
    return Audit([Problem(kind, name) for name, kind in Manifest(folder).damaged().items()])
