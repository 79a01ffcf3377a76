"""The append-only list of a run's finished files, one JSON object per line."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from nightpatch.storage.versions import RUN_FORMAT


class Manifest:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / "manifest.jsonl"
        self._checksums: dict[str, str] = {}
        content = self._path.read_bytes() if self._path.exists() else b""
        self._torn = bool(content) and not content.endswith(b"\n")
        for line in content.splitlines():
            try:
                entry = json.loads(line)
                self._checksums[entry["path"]] = entry["sha256"]
            except (ValueError, KeyError, TypeError):
                # A line cut short by a power failure lists nothing; its file counts as unfinished.
                continue

    def __contains__(self, name: str) -> bool:
        return name in self._checksums

    def __iter__(self) -> Iterator[str]:
        return iter(self._checksums)

    def add(self, names: Iterable[str]) -> None:
        """List files, by their paths within the run, that will not change again."""
        checksums = {name: self._checksum(name) for name in names}
        now = datetime.now(UTC).isoformat()
        lines = "".join(
            json.dumps({"version": RUN_FORMAT, "path": name, "sha256": checksum, "time": now}) + "\n"
            for name, checksum in checksums.items()
        )
        # A full disk may take half a line.
        start, self._torn = b"\n" if self._torn else b"", True
        with self._path.open("ab") as file:
            file.write(start + lines.encode())
            file.flush()
            os.fsync(file.fileno())
        self._torn = False
        self._checksums |= checksums

    def damaged(self) -> dict[str, str]:
        """Each listed file that is "missing" or "changed"."""
        found = {}
        for name, checksum in self._checksums.items():
            if not (self._folder / name).is_file():
                found[name] = "missing"
            elif self._checksum(name) != checksum:
                found[name] = "changed"
        return found

    def _checksum(self, name: str) -> str:
        return hashlib.sha256((self._folder / name).read_bytes()).hexdigest()
