"""A user's Parquet table as CSV text, so that one parser serves both."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import too_many_rows
from nightpatch.storage.formats.text import MOST_BYTES
from nightpatch.storage.formats.workbook import MOST_CELLS, as_csv, too_many_cells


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
        return as_csv(path, _rows(file)), _keywords(about.metadata or {})
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: is Parquet that cannot be read: {error!s:.100}") from error


def _rows(file: Any) -> Iterator[Sequence[object]]:
    yield file.schema_arrow.names
    # Small batches, since one long text may stand for every row's.
    for batch in file.iter_batches(256, use_threads=False):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _keywords(metadata: dict[bytes, bytes]) -> dict[str, str]:
    keywords = {}
    with suppress(KeyError, TypeError, ValueError):
        about = json.loads(metadata[b"nightpatch"])
        keywords["SIMULATED"] = "YES" if about["simulated"] else "NO"
        keywords["XYZ_UNIT"] = str(about["units"]["Y"])
    return keywords
