"""Exported files beside ArgyllCMS and littleCMS: the time for a 65³ LUT, and how well a table profile holds the model.

python benchmarks/export.py ../shared [--only speed profiles] [--model NAME] [--displays NAME ...]

Needs colprof, collink, xicclu and transicc. Exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from model_speed import DISPLAYS, HEADING, NIGHTPATCH, Row

from nightpatch import load_model
from nightpatch.science.arrays import Floats
from nightpatch.science.calibration.profiles import Profile
from nightpatch.science.colorimetry import difference
from nightpatch.science.lattice import lattice

PARTS = ("speed", "profiles")
SRGB = Path("/usr/share/color/argyll/ref/sRGB.icm")
MOST_ERROR = 0.3


def speed_row(train: Path, model: Path, source: Path) -> Row:
    """Only `collink -G` inverts the display's model. `-s` resamples the inverse that colprof has already made."""
    base, link = model.with_name("argyll"), model.with_name("link.icc")
    _seconds(NIGHTPATCH, "convert", train, "-o", base.with_suffix(".ti3"))
    profiling = _seconds("colprof", "-qm", "-ax", "-O", base.with_suffix(".icc"), base)
    files = ("-r65", "-3c", source, base.with_suffix(".icc"), link)
    ours = min(_seconds(NIGHTPATCH, "export", model, "-o", model.with_suffix(".cube")) for _ in range(3))
    simple = min(_seconds("collink", "-s", "-ir", "-or", *files) for _ in range(3))
    inverting = _seconds("collink", "-G", "-ir", *files)
    beside = f"`collink -G`: {inverting:.1f} s; `collink -s`: {simple:.2f} s after `colprof`'s {profiling:.0f} s"
    return Row(f"65³ LUT ({train.parent.name})", f"{ours:.2f} s", beside, "no slower than `-G`", ours <= inverting)


def profile_errors(train: Path, path: Path) -> Iterator[tuple[str, str, float]]:
    """The mean CIEDE2000 for each set of colours and way through the profile."""
    model, icc = load_model(path), path.with_suffix(".icc")
    _seconds(NIGHTPATCH, "export", path, "-o", icc)
    # transicc's relative intent works in XYZ adapted to D50, with white at Y = 100.
    to_relative, white = 100 * Profile(model).to_relative, model.predict([1, 1, 1])
    sets = {
        "random": np.random.default_rng(7).random((2000, 3)),
        "10³ lattice": lattice(10).reshape(-1, 3),
        "test patches": pd.read_csv(train.with_name("test.csv"))[list("RGB")].to_numpy(),
    }
    for name, rgb in sets.items():
        XYZ = model.predict(rgb)
        relative = _through(255 * rgb, "transicc", "-n", "-t1", "-i", icc, "-o", "*XYZ")
        back = _through(XYZ @ to_relative.T, "transicc", "-n", "-t1", "-i", "*XYZ", "-o", icc) / 255
        found = {
            "`xicclu -ff`": white[1] * _through(rgb, "xicclu", "-v0", "-ff", "-ia", "-px", icc),
            "`xicclu -fb`": model.predict(_through(XYZ / white[1], "xicclu", "-v0", "-fb", "-ia", "-px", icc)),
            "`transicc` to XYZ": relative @ np.linalg.inv(to_relative).T,
            "`transicc` to RGB": model.predict(back.clip(0, 1)),
        }
        yield from ((name, way, difference(XYZ, each, white).mean()) for way, each in found.items())


def profile_rows(errors: pd.DataFrame) -> Iterator[Row]:
    for (way, colours), own in errors.groupby(["way", "colours"]):
        worst = own.loc[own.error.idxmax()]
        ours = f"median {own.error.median():.3f}, worst {worst.error:.3f} ({worst.display})"
        yield Row(f"Mean ΔE00 through {way}, {colours}", ours, "", f"≤ {MOST_ERROR}", worst.error <= MOST_ERROR)


def _through(colours: Floats, *command: str | Path) -> Floats:
    given = "".join(f"{a:.7f} {b:.7f} {c:.7f}\n" for a, b, c in colours)
    lines = subprocess.run(command, input=given, text=True, capture_output=True, check=True).stdout.splitlines()
    return np.loadtxt(lines, usecols=range(3))


def _seconds(*command: str | Path) -> float:
    """Processor seconds, which a busy machine disturbs least."""
    # An installed package has its bytecode.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    began = sum(os.times()[2:4])
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return sum(os.times()[2:4]) - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--model", help="a family, as for fit")
    parser.add_argument("--displays", nargs="+", help="default: three for speed, and all for profiles")
    parser.add_argument("--srgb", type=Path, default=SRGB, help="ArgyllCMS's sRGB.icm")
    options = parser.parse_args()
    rows, errors = [], []
    for train in sorted(options.shared.glob("data/displays/*/train.csv")):
        display = train.parent.name
        is_timed = "speed" in options.only and display in (options.displays or DISPLAYS)
        is_profiled = "profiles" in options.only and display in (options.displays or [display])
        with tempfile.TemporaryDirectory() as scratch:
            model = Path(scratch) / "model.json"
            if is_timed or is_profiled:
                _seconds(NIGHTPATCH, "fit", train, "-o", model, *["--model", options.model] * bool(options.model))
            rows += [speed_row(train, model, options.srgb)] if is_timed else []
            errors += [(display, *each) for each in profile_errors(train, model)] if is_profiled else []
    rows += profile_rows(pd.DataFrame(errors, columns=["display", "colours", "way", "error"]))
    if not rows:
        parser.error(f"{options.shared} holds no such data/displays/*/train.csv")
    print(HEADING, *rows, sep="\n")
    sys.exit(not all(row.met for row in rows))
