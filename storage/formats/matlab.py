"""The variables of a MATLAB file. SciPy reads them, but trusts every size and type, so those are checked first."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.text import MOST_BYTES

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_MOST_ARRAYS, _DEEPEST = 100_000, 50
_OTHER_KINDS = (b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1-")


def is_matlab(content: bytes) -> bool:
    return content.startswith(_OTHER_KINDS) or (content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"))


def read_variables(path: Path, content: bytes, names: list[str]) -> dict[str, Any]:
    """Structs come as dicts, cell arrays as lists, and arrays without their dimensions of length 1."""
    if content.startswith(_OTHER_KINDS) or content[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(
            f"{path}: is in MATLAB's format 7.3 (HDF5) or one of Octave's own, which cannot be read; "
            "load it there and write it again with save('-v7', 'cal.mat', 'cals')"
        )
    from scipy.io import loadmat

    try:
        _check(path, content)
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(content), variable_names=names, simplify_cells=True))
    except InputError:
        raise
    except Exception as error:  # SciPy passes on whatever NumPy and zlib raise
        raise InputError(f"{path}: is a damaged MATLAB file: {error!s:.100}") from error


def _check(path: Path, content: bytes) -> None:
    order, room, count = "<" if content[126:128] == b"IM" else ">", MOST_BYTES, 0
    too_large = InputError(
        f"{path}: unpacks to more than the limit of {MOST_BYTES >> 20} MB or {_MOST_ARRAYS:,} arrays"
    )
    for kind, body in _elements(memoryview(content)[_HEADER:], order):
        variables = [(kind, body)]
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise too_large
            variables = [next(_elements(memoryview(unpacked), order))]
        for inner_kind, inner in variables:
            for _ in _arrays(inner_kind, inner, order, 0):
                if (count := count + 1) > _MOST_ARRAYS:
                    raise too_large


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # up to four bytes are kept within the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(end, len(data)):
            raise ValueError("it is cut short")
        yield kind, data[start : start + size]
        at = end


def _arrays(kind: int, body: memoryview, order: str, depth: int) -> Iterator[None]:
    """Yields once for each array within. SciPy reads on without regard to an array's end, so parts must be as many
    as its class and dimensions call for."""
    if kind != _MATRIX or depth > _DEEPEST:
        raise ValueError("an array is out of place")
    yield
    if not body:
        return
    parts = _elements(body, order)

    def numbers() -> memoryview:
        kind, data = next(parts, (0, body))
        if kind not in _NUMBERS:
            raise ValueError("a part of an array is missing")
        return data

    flags, _ = struct.unpack(order + "II", numbers())
    group, is_complex = flags & 0xFF, bool(flags & 0x800)
    cells = 1
    if group != _OPAQUE:
        shape = numbers()
        cells = math.prod(struct.unpack(f"{order}{min(len(shape) // 4, 32)}I", shape))
    if cells > max(len(body), 1) and group != _SPARSE:
        raise ValueError("an array is larger than its content")
    counts = {_CELL: 1, _STRUCT: 1, _OBJECT: 2, _TEXT: 2, _SPARSE: 4 + is_complex, _FUNCTION: 1, _OPAQUE: 3}
    for _ in range(counts.get(group, 2 + is_complex)):
        numbers()
    expected = cells if group == _CELL else int(group in (_FUNCTION, _OPAQUE))
    if group in (_STRUCT, _OBJECT):
        (name_length,) = struct.unpack(order + "I", numbers())
        expected = cells * (len(numbers()) // max(name_length, 1))
        # SciPy makes an object for each struct, even one with no fields.
        yield from repeat(None, 0 if expected else cells)
    for part in parts:
        expected -= 1
        yield from _arrays(*part, order, depth + 1)
    if expected:
        raise ValueError("an array has too few or too many parts")
