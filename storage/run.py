"""One run's folder. It alone decides what is done."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from nightpatch.science.checks.outcome import Check
from nightpatch.science.findings import Table
from nightpatch.storage.durable import sync_folder, write_durably
from nightpatch.storage.formats.text import read_text
from nightpatch.storage.manifest import Manifest
from nightpatch.storage.readings import Readings
from nightpatch.storage.tables import encode_table, read_table
from nightpatch.storage.versions import RUN_FORMAT, decode_record, encode_record

MODEL_FILE = "fit/model.json"
REPORT_FILE = "report/report.html"

_CHECKS = pa.schema(
    (name, pa.float64() if name in ("value", "limit") else pa.string())
    for name in ("stage", "name", "outcome", "value", "unit", "limit", "reason")
)


class Run:
    """Files are named by their path within the run, and count once the manifest lists them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.start = self.record("start")
        self.manifest = Manifest(folder)
        self.manifest.check_files()
        self.readings = Readings(folder, self.unit, self.simulated, self.manifest)

    @property
    def name(self) -> str:
        return str(self.start["run"])

    @property
    def simulated(self) -> bool:
        return bool(self.start["simulated"])

    @property
    def unit(self) -> str:
        """The unit of X, Y and Z."""
        return str(self.start["unit"])

    @property
    def stages(self) -> list[str]:
        return list(self.start["plan"]["stages"])

    @property
    def finished(self) -> bool:
        return self.has("stop.json")

    def has(self, name: str) -> bool:
        return name in self.manifest

    def stage_done(self, stage: str) -> bool:
        return self.has(f"{stage}/checks.parquet")

    def record(self, kind: str) -> dict[str, Any]:
        path = self.folder / f"{kind}.json"
        return decode_record(path, read_text(path), kind, RUN_FORMAT)

    def table(self, name: str) -> pd.DataFrame:
        return read_table(self.folder / name).to_pandas()

    def checks(self, *stages: str) -> list[Check]:
        tables = [read_table(self.folder / stage / "checks.parquet") for stage in stages if self.stage_done(stage)]
        return [Check(**row) for table in tables for row in table.to_pylist()]

    def save(self, files: Mapping[str, bytes | Table | list[Check]]) -> None:
        """Write files, and then list them all in one step."""
        if not files:
            return
        for name, content in files.items():
            path = self.folder / name
            if not path.parent.exists():
                path.parent.mkdir()
                sync_folder(self.folder)
            write_durably(path, self._encode(name, content))
        self.manifest.add(files)

    def save_record(self, kind: str, content: Mapping[str, Any]) -> None:
        self.save({f"{kind}.json": encode_record(kind, RUN_FORMAT, content)})

    def finish_stage(
        self,
        stage: str,
        checks: list[Check],
        tables: Mapping[str, Table] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        """Store a stage's tables by name, and other files by path. Its checks come last, and mark it as done."""
        self.readings.seal()
        named = {f"{stage}/{name}.parquet": table for name, table in (tables or {}).items()}
        self.save({**named, **(files or {}), f"{stage}/checks.parquet": checks})

    def _encode(self, name: str, content: bytes | Table | list[Check]) -> bytes:
        if isinstance(content, bytes):
            return content
        if isinstance(content, Table):
            table, units = pa.Table.from_pandas(content.rows, preserve_index=False), content.units
        else:
            table = pa.Table.from_pylist([asdict(check) for check in content], _CHECKS)
            units = dict.fromkeys(("value", "limit"), "see the column unit")
        return encode_table(table, name.removesuffix(".parquet"), units, self.simulated)
