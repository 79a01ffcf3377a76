"""A growing table, kept as a folder of Parquet files that is whole at every instant.

Rows go into one open part, which is rewritten and renamed over itself. A single rename is the only step that
any reader can see, so no kill can lose or double a row, and there is nothing to compact.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from nightpatch.storage.durable import write_durably
from nightpatch.storage.manifest import Manifest
from nightpatch.storage.tables import encode_table, read_table

# Bounds the cost of a rewrite, and keeps the folder to a few dozen files a night.
ROWS_PER_PART = 32


class Parts:
    def __init__(
        self, folder: Path, schema: pa.Schema, units: Mapping[str, str], simulated: bool, manifest: Manifest
    ) -> None:
        self._folder = folder
        self._schema = schema
        self._units = units
        self._simulated = simulated
        self._manifest = manifest
        self._next_number = len(self._files())
        self._open = schema.empty_table()

    def create(self) -> None:
        """Start with an empty part, so that the folder reads as a table before its first row."""
        self._folder.mkdir()
        self._write(self._open)
        self.seal()

    def tables(self) -> Iterator[pa.Table]:
        return map(read_table, self._files())

    def append(self, rows: list[dict[str, object]]) -> None:
        """The rows are on disk when this returns."""
        new = pa.Table.from_struct_array(pa.array(rows, pa.struct(self._schema)))
        grown = pa.concat_tables([self._open, new]).combine_chunks()
        try:
            self._write(grown)
        except PermissionError:
            # Windows cannot replace a file that someone is reading. Leave it, and begin the next.
            self.seal()
            self._write(grown := new)
        self._open = grown
        if len(grown) >= ROWS_PER_PART:
            self.seal()

    def seal(self) -> None:
        """Finish the open part, and any that a killed run left unlisted."""
        self._open = self._schema.empty_table()
        if self._path(self._next_number).exists():
            self._next_number += 1
        unlisted = []
        for number in reversed(range(self._next_number)):
            name = f"{self._folder.name}/{self._path(number).name}"
            if name in self._manifest:
                break
            unlisted.append(name)
        if unlisted:
            self._manifest.add(reversed(unlisted))

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob("part-" + "[0-9]" * 6 + ".parquet"))

    def _path(self, number: int) -> Path:
        return self._folder / f"part-{number:06d}.parquet"

    def _write(self, table: pa.Table) -> None:
        content = encode_table(table, self._folder.name, self._units, self._simulated)
        write_durably(self._path(self._next_number), content)
