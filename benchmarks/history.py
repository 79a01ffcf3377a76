"""`history` on 1,000 runs, beside reading all their readings with pandas. The target is under a tenth.

python benchmarks/history.py
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

RUNS = 1000
NIGHTPATCH = [sys.executable, "-P", "-m", "nightpatch"]


def command(*arguments: str | Path) -> dict:
    return json.loads(subprocess.run([*NIGHTPATCH, *arguments, "--json"], check=True, capture_output=True).stdout)


def history_s(store: Path) -> float:
    began = time.perf_counter()
    result = command("history", "--store", store)
    assert len(result["runs"]) == RUNS, result["warnings"]
    return time.perf_counter() - began


def readings_s(store: Path) -> float:
    began = time.perf_counter()
    for run in store.glob("*/readings"):
        pd.read_parquet(run)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder)
        night = Path(command("run", "--store", store)["path"])
        for copy in range(1, RUNS):
            shutil.copytree(night, f"{night}-{copy}", copy_function=os.link)
        ours, baseline = sorted(history_s(store) for _ in range(3))[1], readings_s(store)
    print(f"history {ours:.2f} s, all readings {baseline:.1f} s: {ours / baseline:.3f} of it")
