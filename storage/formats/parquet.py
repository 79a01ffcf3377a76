"""A user's Parquet table as CSV text, so that one parser serves both."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import too_many_rows
from nightpatch.storage.formats.text import MOST_BYTES
from nightpatch.storage.formats.workbook import MOST_CELLS, as_csv, too_many_cells

_MOST_AT_ONCE = 64 << 20
_TEXT = re.compile("string|binary")


def parquet_text(path: Path, content: bytes, most_rows: int) -> tuple[str, dict[str, str]]:
    """The table, and as keywords what one of our own says of itself."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        if about.num_rows > most_rows:
            raise too_many_rows(path, most_rows)
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        unpacked = sum(chunk.total_uncompressed_size for chunk in chunks)
        if unpacked > MOST_BYTES or sum(chunk.num_values for chunk in chunks) > MOST_CELLS:
            raise too_many_cells(path)
        # One long text may stand for every row's.
        longest = max(
            (chunk.total_uncompressed_size for chunk in chunks if "BYTE_ARRAY" in chunk.physical_type), default=1
        )
        return as_csv(path, _rows(file, min(256, _MOST_AT_ONCE // max(longest, 1) + 1))), _keywords(
            about.metadata or {}
        )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: is Parquet that cannot be read: {error!s:.100}") from error


def _rows(file: Any, at_once: int) -> Iterator[Sequence[object]]:
    # Lists of texts have no bound on their size, and no use here.
    names = [each.name for each in file.schema_arrow if not (each.type.num_fields and _TEXT.search(str(each.type)))]
    yield names
    for batch in file.iter_batches(
        at_once, columns=None if names == file.schema_arrow.names else names, use_threads=False
    ):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _keywords(metadata: dict[bytes, bytes]) -> dict[str, str]:
    keywords = {}
    with suppress(KeyError, TypeError, ValueError):
        about = json.loads(metadata[b"nightpatch"])
        keywords["SIMULATED"] = "YES" if about["simulated"] else "NO"
        keywords["XYZ_UNIT"] = str(about["units"]["Y"])
        keywords["FULL_SIGNAL"] = "1"
    return keywords
