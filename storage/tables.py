"""Parquet tables that name their format version and units."""

import json
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from nightpatch.science.errors import InputError
from nightpatch.storage.versions import RUN_FORMAT, check_version

_KEY = b"nightpatch"


def encode_table(table: pa.Table, name: str, units: Mapping[str, str], simulated: bool) -> bytes:
    about = {"table": name, "schema_version": RUN_FORMAT, "units": dict(units), "simulated": simulated}
    buffer = pa.BufferOutputStream()
    # Dictionaries and statistics gain nothing on files this small, and a reading waits for this write.
    pq.write_table(
        table.replace_schema_metadata({_KEY: json.dumps(about)}),
        buffer,
        use_dictionary=False,
        write_statistics=False,
    )
    return bytes(buffer.getvalue())


def read_table(path: Path) -> pa.Table:
    try:
        table = pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(use_threads=False)
        version = json.loads(table.schema.metadata[_KEY])["schema_version"]
    except (OSError, pa.ArrowException, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a readable nightpatch table: {error}") from error
    check_version(path, version, RUN_FORMAT)
    return table
