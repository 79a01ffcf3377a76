"""3D LUTs as .cube text, in which red changes fastest."""

import re
from pathlib import Path

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.storage.formats.text import read_text

_DECIMALS = 6
_MOST_BYTES = 64 << 20


def encode_cube(table: Floats, title: str, comments: list[str]) -> bytes:
    """`table` has shape (R, G, B, 3), with values from 0 to 1. Both kinds of text must be one line each."""
    head = [*(f"# {each}" for each in comments), f'TITLE "{title}"', f"LUT_3D_SIZE {len(table)}", ""]
    numbers = np.rint(table.transpose(2, 1, 0, 3).ravel() * 10**_DECIMALS).astype(np.int32)
    # Digit by digit for all numbers at once, since formatting each would take longer than making the table.
    text = np.full((len(numbers), _DECIMALS + 3), ord(" "), dtype=np.uint8)
    for column in (*range(_DECIMALS + 1, 1, -1), 0):
        rest = numbers // 10
        text[:, column], numbers = numbers - 10 * rest + ord("0"), rest
    text[:, 1], text[2::3, -1] = ord("."), ord("\n")
    return "\n".join(head).encode() + text.tobytes()


def read_cube(path: Path) -> Floats:
    """Only for files that `encode_cube` wrote."""
    parts = re.split(r"(?m)^LUT_3D_SIZE (\d+)$", read_text(path, _MOST_BYTES))
    try:
        _, size, numbers = parts
        return np.array(numbers.split(), dtype=float).reshape(*[int(size)] * 3, 3).transpose(2, 1, 0, 3).copy()
    except ValueError as error:
        raise InputError(f"{path}: is not a whole 3D LUT") from error
