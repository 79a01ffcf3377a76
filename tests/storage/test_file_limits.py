"""Files past the stated limits, and small ones that would unpack to a great deal."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest

from nightpatch.science.errors import InputError
from nightpatch.storage.formats import matlab as matlab_file
from nightpatch.storage.formats import patches
from nightpatch.storage.formats import workbook as workbook_file
from nightpatch.storage.formats.patches import read_patches

from support.patch_files import RGB, XYZ, cgats, matlab, profile, rezipped, table, workbook

ROWS = [[*"RGBXYZ"], *np.hstack([RGB, XYZ]).tolist()]
TI3 = cgats([*"RGBXYZ"], RGB, XYZ)
SHEET = "xl/worksheets/sheet2.xml"


def sheets_of_one_part(count):
    sheets = b"".join(b'<sheet name="s%d" sheetId="%d" r:id="rId2"/>' % (at, at + 3) for at in range(count))
    return rezipped(workbook(one=ROWS), "xl/workbook.xml", lambda xml: xml.replace(b"</sheets>", sheets + b"</sheets>"))


def packed_zeros(count):
    zeros = zlib.compress(bytes(count))
    return matlab(1)[:128] + struct.pack("<II", 15, len(zeros)) + zeros


PAST = {
    "csv": ("20 rows", lambda: table([*"RGBXYZ"], RGB, XYZ)),
    "ti3": ("20 rows", lambda: TI3),
    "ti3, by its own count": ("20 rows", lambda: cgats([*"RGBXYZ"], RGB[:1], XYZ[:1], keywords="NUMBER_OF_SETS 21")),
    "profile": ("20 rows", lambda: profile(targ=TI3)),
    "xlsx": ("20 rows", lambda: workbook(one=ROWS)),
    "Parquet": ("20 rows", lambda: pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet()),
    "empty lines": ("5,000,000 lines", lambda: TI3 + "\n" * 5_000_000),
    "one line": ("1,000,000 characters", lambda: "R,G,B,X,Y,Z\n" + "," * 1_000_001),
    "keywords": ("20,000 lines before", lambda: "CTI3\n" + "A 1\n" * 20_000),
    "one text": ("1,000,000 characters", lambda: pd.DataFrame({"note": ["a" * 1_000_001]}).to_parquet()),
    "zip": ("100 times its size", lambda: rezipped(workbook(one=ROWS), SHEET, lambda xml: xml + b" " * (5 << 20))),
    "sheets": ("200 sheets", lambda: sheets_of_one_part(200)),
    "cells of all sheets": ("1,000 cells", lambda: sheets_of_one_part(9)),
    "packed MATLAB": ("1 MB", lambda: packed_zeros(2 << 20)),
}


@pytest.mark.parametrize("name", PAST)
def test_a_file_past_a_limit_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.setattr(patches, "MOST_PATCHES", 20)
    monkeypatch.setattr(matlab_file, "MOST_BYTES", 1 << 20)
    monkeypatch.setattr(workbook_file, "_MOST_CELLS", 1000)
    limit, make = PAST[name]
    (path := tmp_path / "data").write_bytes(content.encode() if isinstance(content := make(), str) else content)
    with pytest.raises(InputError, match=f"the limit of .*{limit}"):
        read_patches(path)


def test_a_large_file_is_not_read(tmp_path):
    with (path := tmp_path / "data").open("wb") as file:
        file.truncate(257 << 20)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_patches(path)


def test_short_rows_count_as_wide_as_their_header(tmp_path):
    (path := tmp_path / "data").write_text("R,G,B" + ",note" * 1997 + "\n0,0,0" * 25_001)
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read_patches(path)


def test_no_more_of_a_zip_is_unpacked_than_it_states(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(40 << 20))
        archive.filelist[0].file_size = 100
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="cannot be read"):
            workbook_file.workbook_texts(tmp_path, packed.getvalue())
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()
