"""An illuminant as a user names it: a CIE name, a lamp's file or a lamp run."""

import os
from pathlib import Path

from nightpatch.science.errors import InputError
from nightpatch.science.reflective.illuminants import CIE_NAMES, Illuminant, cie_illuminant, is_cie_name


def read_illuminant(given: str | os.PathLike[str], folder: Path = Path()) -> tuple[Illuminant, tuple[str, ...]]:
    """With notes for the user. A CIE name comes before a file of that name in `folder`, which ./NAME then reaches."""
    if isinstance(given, str) and is_cie_name(given):
        return cie_illuminant(given), ()
    path = folder / given
    if not os.fspath(given) or not os.path.exists(path):  # noqa: PTH110, as Path.exists raises where it may not look
        raise InputError(f'the illuminant "{given}" is neither a lamp\'s file or run nor one of {CIE_NAMES}')
    from nightpatch.storage.lamp import read_lamp  # loads pyarrow

    lamp = read_lamp(path)
    if lamp.light.doubt:
        raise InputError(f"{path}: cannot be an illuminant: {lamp.light.doubt}")
    illuminant = Illuminant(lamp.name, lamp.light.wavelengths, lamp.light.power, lamp.simulated)
    return illuminant, tuple(note.rstrip(".") for note in lamp.notes)
