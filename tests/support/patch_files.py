"""One display's patches, with spectra, in the containers that other programs use."""

import io
import struct
import zipfile

import numpy as np
from openpyxl import Workbook
from scipy.io import savemat

from nightpatch.storage.formats.patches import enough_to_fit, read_patches

from support.displays import cube
from support.spectra import TO_XYZ, WAVELENGTHS, band

PRIMARIES = np.array([1.5e-3 * band(630, 14), 1.3e-3 * band(535, 17), 2.4e-3 * band(455, 11)])
BLACK = 2e-6 * band(600, 90)
STEP = WAVELENGTHS[1] - WAVELENGTHS[0]


def radiance(rgb):
    return BLACK + np.asarray(rgb) ** 2.2 @ PRIMARIES


RGB = cube(3)[::-1]
SPECTRA = radiance(RGB)
XYZ = SPECTRA @ TO_XYZ


def bands(spelling):
    return [spelling.format(int(nm)) for nm in WAVELENGTHS]


def table(header, *blocks, separator=","):
    rows = [[f"{value:.9g}" for value in row] for row in np.column_stack(blocks)]
    return "\n".join(map(separator.join, [header, *rows])) + "\n"


def cgats(header, *blocks, kind="CTI3", keywords=""):
    fields, rows = table(header, *blocks, separator=" ").split("\n", 1)
    return f"{kind}\n{keywords}\nBEGIN_DATA_FORMAT\n{fields}\nEND_DATA_FORMAT\nBEGIN_DATA\n{rows}END_DATA\n"


def profile(device=b"mntr", **tags):
    """As ICC.1 lays one out: a header of 128 bytes, the table of tags, and their data."""
    bodies = [b"text\0\0\0\0" + each.encode() + b"\0" if isinstance(each, str) else each for each in tags.values()]
    starts = 132 + 12 * len(tags) + np.cumsum([0, *map(len, bodies)])
    entries = [
        struct.pack(">4sII", name.encode(), at, len(body))
        for name, at, body in zip(tags, starts[:-1], bodies, strict=True)
    ]
    header = struct.pack(">I8x4s20x4s88xI", starts[-1], device, b"acsp", len(tags))
    return b"".join([header, *entries, *bodies])


def workbook(**sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rezipped(content, name, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return file.getvalue()


def calibration(without=(), **changes):
    """As CalibrateMonDrvr leaves it: power per band, with black taken from the ramps."""
    levels, fine, sampling = np.arange(1, 7)[:, None] / 6, np.linspace(0, 1, 257)[:, None], [380, STEP, len(BLACK)]
    raw = {
        "rawGammaInput": levels,
        "rawGammaTable": np.tile(levels**2.2, 3),
        "mon": np.column_stack([np.concatenate(STEP * levels**2.2 * primary) for primary in PRIMARIES]),
    }
    cal = {
        "describe": {"monitor": "booth", "S": sampling},
        "nDevices": 3,
        "rawdata": {name: values for name, values in raw.items() if name not in without},
        "S_device": sampling,
        "P_device": STEP * PRIMARIES.T,
        "gammaInput": fine,
        "gammaTable": np.tile(fine**2.2, 3),
        "S_ambient": sampling,
        "P_ambient": STEP * BLACK[:, None],
    }
    return {name: value for name, value in (cal | changes).items() if name not in without}


def matlab(*cals, packed=True):
    savemat(file := io.BytesIO(), {"cals": np.array(cals, dtype=object)}, do_compression=packed)
    return file.getvalue()


def read_measurements(path, scale=None):
    """As `fit` reads them."""
    return enough_to_fit(read_patches(path, scale, allow_fractions=True))
