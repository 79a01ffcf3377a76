"""Hold-out error on real displays, beside ArgyllCMS's, through the `fit` and `predict` commands.

python benchmarks/accuracy.py ../shared

The folder holds data/displays, with ArgyllCMS's scores in argyll.csv, and the scoring function in bench/score.py.
"""

import json
import runpy
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

PARTS = ("train", "small")
XYZ = ["X", "Y", "Z"]


def nightpatch(*arguments: object) -> dict:
    command = [sys.executable, "-m", "nightpatch", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def main(shared: Path, scratch: Path) -> None:
    de00 = runpy.run_path(str(shared / "bench/score.py"))["de00"]
    displays = shared / "data/displays"
    argyll = pd.read_csv(displays / "argyll.csv").set_index(["name", "set", "profile"])["mean"].sort_index()
    ratios: dict[str, list[float]] = {part: [] for part in PARTS}
    covered: dict[str, list[bool]] = {part: [] for part in PARTS}

    print("| Display |" + "".join(f" From `{part}` | Argyll matrix | Argyll table | Ratio |" for part in PARTS))
    print("|---" * 9 + "|")
    for folder in sorted(path.parent for path in displays.glob("*/train.csv")):
        white = pd.read_csv(folder / "train.csv").query("R == G == B == 1")[XYZ].mean()
        row = f"| {folder.name} |"
        for part in PARTS:
            family = nightpatch("fit", folder / f"{part}.csv", "-o", scratch / "model.json")["family"]
            nightpatch("predict", scratch / "model.json", folder / "test.csv", "-o", scratch / "out.csv")
            predicted = pd.read_csv(scratch / "out.csv")
            errors = de00(predicted[XYZ], pd.read_csv(folder / "test.csv")[XYZ], white)
            matrix, table = argyll[folder.name, part][["shaper_matrix", "xyz_table"]]
            ratios[part].append(errors.mean() / min(matrix, table))
            covered[part] += list(errors <= predicted["u95"])
            row += f" {errors.mean():.2f} ({family}) | {matrix:.2f} | {table:.2f} | {ratios[part][-1]:.2f} |"
        print(row, flush=True)
    print("| Geometric mean |" + "".join(f" | | | {statistics.geometric_mean(ratios[part]):.2f} |" for part in PARTS))
    for part in PARTS:
        print(f"\nWithin u95, from {part}: {100 * sum(covered[part]) / len(covered[part]):.1f} % of test patches")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
