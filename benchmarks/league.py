"""The time to fit and rank all sixteen models on 500 patches, beside one `colprof -as` on the same patches.

python benchmarks/league.py ../shared

The folder holds data/displays, and the .ti3 writer in bench/argyll_baseline.py. Needs ArgyllCMS; takes five minutes.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from nightpatch.science.black.estimate import estimate_black
from nightpatch.science.models.selection import choose_model
from nightpatch.science.samples import Samples, is_corner

PATCHES, FAMILIES, REPEATS = 500, 16, 3


def draw(train: pd.DataFrame) -> pd.DataFrame:
    """One reading of each corner, since colprof needs white, and others at random."""
    rgb = train[[*"RGB"]]
    is_kept = is_corner(rgb.to_numpy()) & ~rgb.duplicated()
    return pd.concat([train[is_kept], train[~is_kept].sample(PATCHES - is_kept.sum(), random_state=0)])


def league(rgb: np.ndarray, XYZ: np.ndarray) -> None:
    _, scores = choose_model(Samples.of(rgb, XYZ), estimate_black(rgb, XYZ).used, unit="cd/m2", simulated=False)
    if len(scores) != FAMILIES:
        sys.exit(f"only {len(scores)} families were ranked")


def command(*words: object) -> Callable[[], object]:
    return lambda: subprocess.run(list(map(str, words)), check=True, capture_output=True)


def seconds(work: Callable[[], object]) -> np.ndarray:
    """Wall time, and the CPU time of this process and its children."""
    began = np.array([time.perf_counter(), sum(os.times()[:4])])
    work()
    return np.array([time.perf_counter(), sum(os.times()[:4])]) - began


def compare(patches: pd.DataFrame, write_ti3: Callable[..., None], scratch: Path) -> np.ndarray:
    """Median wall and CPU seconds for colprof, the league and the whole command, which take turns."""
    rgb, XYZ = patches[[*"RGB"]].to_numpy(), patches[[*"XYZ"]].to_numpy()
    patches.to_csv(scratch / "patches.csv", index=False)
    write_ti3(scratch / "patches.ti3", rgb, XYZ)
    works = [
        command("colprof", "-qm", "-as", "-O", scratch / "patches.icc", scratch / "patches"),
        lambda: league(rgb, XYZ),
        command(sys.executable, "-m", "nightpatch", "fit", scratch / "patches.csv", "-o", scratch / "model.json"),
    ]
    return np.median([[seconds(work) for work in works] for _ in range(REPEATS)], axis=0)


def main(shared: Path, scratch: Path) -> bool:
    sys.path.append(str(shared / "bench"))
    write_ti3 = runpy.run_path(str(shared / "bench/argyll_baseline.py"))["write_ti3"]
    print("Seconds and ratios are wall / CPU. The league's target is a ratio of 1.\n")
    print("| Display | `colprof -as` | League | Ratio | `nightpatch fit` | Ratio | |\n" + "|---" * 7 + "|")
    met = []
    for path in sorted(shared.glob("data/displays/*/train.csv")):
        if len(train := pd.read_csv(path)) >= PATCHES:
            colprof, ranked, whole = compare(draw(train), write_ti3, scratch)
            met.append(bool((ranked <= colprof).all()))
            cells = [
                f"{wall:.2f} / {cpu:.2f}" for wall, cpu in (colprof, ranked, ranked / colprof, whole, whole / colprof)
            ]
            print(f"| {path.parent.name} | {' | '.join(cells)} | {'met' if met[-1] else 'MISSED'} |", flush=True)
    return bool(met) and all(met)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if main(Path(sys.argv[1]), Path(folder)) else 1)
