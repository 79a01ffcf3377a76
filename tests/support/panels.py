"""Nights of a reflective panel: on the virtual bench, and through real drivers."""

import numpy as np

from nightpatch.instruments.virtual.display import WAVELENGTHS
from nightpatch.instruments.virtual.epaper import true_reflectance

from support.commands import write_toml

QUICK_STAGES = ["preflight", "acquire", "fit", "verify"]
FLAT_LAMP = np.full(len(WAVELENGTHS), 0.003)


def panel_plan(folder, **keys):
    """With a lamp that is warm from the start, unless `virtual` says otherwise."""
    keys = {"display": {"kind": "reflective"}, "stages": QUICK_STAGES} | keys
    return write_toml(folder / "panel.toml", keys | {"virtual": {"warmup_s": 0} | keys.get("virtual", {})})


def true_spectra(paper, rgb, wavelengths):
    return np.array([np.interp(wavelengths, WAVELENGTHS, true_reflectance(paper, np.array(each))) for each in rgb])


def stored_spectra(rows):
    """The wavelengths and spectra of a table of reflectance."""
    bands = rows.filter(like="nm_")
    return np.array([float(name[3:]) for name in bands]), bands.to_numpy()


def light_a_panel(bench, standard=0.8):
    """Has a TerminalBench's meter look at grey e-paper under `bench.lamp`, or at a tile if `bench.has_tile`."""
    bench.lamp, bench.has_tile, bench.paper = FLAT_LAMP, False, "epaper_grey"

    def radiance():
        signals = np.array(bench.shown()) / 255
        return bench.lamp * (standard if bench.has_tile else true_reflectance(bench.paper, signals))

    bench._meter._radiance = radiance
