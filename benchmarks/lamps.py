"""How far `nightpatch lamp` is from the figures in a folder's SOURCES.csv.

python benchmarks/lamps.py ../shared/data/lamps
"""

import sys
from pathlib import Path

import pandas as pd

from nightpatch.science.lamps.figures import figures_of
from nightpatch.storage.lamp import read_lamp

NAMES = ["x", "y", "cct", "duv", "ra", "r9", "rf", "rg", "sp_ratio", "melanopic_der"]


def main(folder: Path) -> None:
    expected = pd.read_csv(folder / "SOURCES.csv", index_col="file")[NAMES]
    found = pd.DataFrame([figures_of(read_lamp(folder / name).light).values for name in expected.index], expected.index)
    misses = (found[NAMES] - expected).abs()
    misses["cct"] *= 100 / expected["cct"]
    misses.loc["worst"] = misses.max()
    print(misses.rename(columns={"cct": "cct (%)"}).to_string(float_format="{:.5f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
