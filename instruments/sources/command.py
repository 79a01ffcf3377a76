"""A patch source that runs the user's own program for each frame."""

import json
import shutil
import subprocess
import tempfile
from dataclasses import asdict
from pathlib import Path

from nightpatch.instruments.errors import InstrumentError
from nightpatch.instruments.frames import Frame
from nightpatch.instruments.settings import SourceSettings

_FRAME_VERSION = 1
_LAST_BYTES_QUOTED = 300


class CommandSource:
    def __init__(self, settings: SourceSettings, folder: Path) -> None:
        """The command runs in `folder`, without a shell."""
        program, *self._arguments = settings.command
        is_path = Path(program).name != program
        found = shutil.which(folder / program if is_path else program)
        if found is None:
            where = f"from {folder}" if is_path else "on PATH"
            raise InstrumentError(f"the program {program} was not found {where}, or is not executable")
        self._program = found
        self._folder = folder
        self._timeout_s = settings.timeout_s

    def show(self, frame: Frame) -> None:
        fractions = [f"{code / frame.signal.largest_code:.10f}" for code in frame.centre]
        description = {
            "version": _FRAME_VERSION,
            **asdict(frame.signal),
            "background": frame.background,
            "rectangles": [asdict(rectangle) for rectangle in frame.rectangles],
        }
        # A file, not a pipe: a command that leaves a viewer running would hold a pipe open.
        with tempfile.TemporaryFile() as output:
            try:
                done = subprocess.run(
                    [self._program, *self._arguments, *fractions],
                    input=json.dumps(description).encode() + b"\n",
                    stdout=output,
                    stderr=output,
                    cwd=self._folder,
                    timeout=self._timeout_s,
                    check=False,
                )
            except subprocess.TimeoutExpired as error:
                raise InstrumentError(f"the patch command did not finish within {self._timeout_s:g} s") from error
            except OSError as error:
                raise InstrumentError(f"the patch command {self._program} cannot run: {error.strerror}") from error
            if done.returncode != 0:
                output.seek(max(output.seek(0, 2) - _LAST_BYTES_QUOTED, 0))
                said = " ".join(output.read().decode(errors="replace").split())
                raise InstrumentError(
                    f"the patch command exited with {done.returncode}" + (f": {said}" if said else "")
                )
