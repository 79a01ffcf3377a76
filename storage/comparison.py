"""Where an analysis came to other results than the night did."""

import json
import math
from pathlib import Path

from nightpatch.storage.run import Run
from nightpatch.storage.tables import read_table

# Another processor, or another number of threads, rounds otherwise.
_TOLERANCE = 1e-6


def changed_results(analysis: Run) -> list[str]:
    """The tables and models that differ from the night's, or that the night's folder does not hold intact."""
    files = [*analysis.results.glob("*/*.parquet"), *analysis.results.glob("*/*.json")]
    names = sorted(path.relative_to(analysis.results).as_posix() for path in files)
    return [
        name
        for name in names
        if analysis.has(name)
        and not (analysis.is_intact(name) and _same(_content(analysis.folder / name), _content(analysis.path(name))))
    ]


def _content(path: Path) -> object:
    return json.loads(path.read_bytes()) if path.suffix == ".json" else read_table(path).to_pylist()


def _same(one: object, other: object) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(value, other[key]) for key, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=1e-9) or (math.isnan(one) and math.isnan(other))
    return one == other
