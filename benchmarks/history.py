"""`history` on 1,000 runs, beside reading all their readings with pandas. The target is under a tenth.

python benchmarks/history.py
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd

RUNS = 1000
NIGHTPATCH = [sys.executable, "-P", "-m", "nightpatch"]


def command(*arguments: str | Path) -> dict:
    return json.loads(subprocess.run([*NIGHTPATCH, *arguments, "--json"], check=True, capture_output=True).stdout)


def copy_to_earlier_day(night: Path, days: int) -> None:
    """A plain copy would count as the same night, and leave no trend to work out."""
    folder = Path(shutil.copytree(night, f"{night}-{days}", copy_function=os.link))
    start = (night / "start.json").read_bytes()
    began = json.loads(start)["time"]
    earlier = start.replace(began.encode(), (datetime.fromisoformat(began) - timedelta(days)).isoformat().encode())
    old, new = (hashlib.sha256(each).hexdigest().encode() for each in (start, earlier))
    listing = (night / "manifest.jsonl").read_bytes().replace(old, new)
    for name, content in (("start.json", earlier), ("manifest.jsonl", listing)):
        (folder / name).unlink()
        (folder / name).write_bytes(content)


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
            copy_to_earlier_day(night, copy)
        ours, baseline = sorted(history_s(store) for _ in range(3))[1], readings_s(store)
    print(f"history {ours:.2f} s, all readings {baseline:.1f} s: {ours / baseline:.3f} of it")
