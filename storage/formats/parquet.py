"""A user's Parquet table as CSV text."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from nightpatch.science.errors import InputError
from nightpatch.storage.formats.sheet import MOST_COLUMNS, check_count
from nightpatch.storage.formats.typed_rows import Room, as_csv

_MOST_CELLS, _MOST_AT_ONCE = 20_000_000, 256 << 20


def parquet_text(path: Path, content: bytes, most_rows: int, first_rows: int | None) -> tuple[str, dict[str, str]]:
    """The table, and as keywords what one of our own says of itself."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_count(path, about.num_rows, about.num_columns, most_rows)
        if about.num_columns > MOST_COLUMNS:
            raise InputError(f"{path}: has more than the limit of {MOST_COLUMNS} columns")
        # Not by column: pyarrow aborts the process when it is asked about a damaged one.
        sizes = [about.row_group(at).total_byte_size for at in range(about.num_row_groups)]
        Room(path, _MOST_CELLS).take(about.num_rows * about.num_columns, sum(sizes))
        # One long text may stand for every row's.
        rows = islice(_rows(file, min(256, _MOST_AT_ONCE // max([1, *sizes]) + 1)), first_rows)
        return as_csv(rows, Room(path, _MOST_CELLS)), _keywords(about.metadata or {})
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: is Parquet that cannot be read: {error!s:.100}") from error


def _rows(file: Any, at_once: int) -> Iterator[Sequence[object]]:
    # Lists have no bound on their size, and no use here.
    names = [each.name for each in file.schema_arrow if not each.type.num_fields]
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
        keywords["FULL_SIGNAL"] = "1"
        keywords["XYZ_UNIT"] = str(about["units"]["Y"])
    return keywords
