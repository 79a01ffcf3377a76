"""Unattended display characterisation.

The names here are the whole public Python surface. The sub-packages may change in any release.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from nightpatch.science.errors import InputError

if TYPE_CHECKING:
    from nightpatch.science.models.model import Model

__all__ = ["InputError", "load_model"]


def load_model(path: str | os.PathLike[str]) -> Model:
    """A model file. Use its `predict(rgb)`, `family`, `white`, `u95`, `warnings`, `unit` and `simulated`."""
    from pathlib import Path

    from nightpatch.storage.model_file import read_model

    return read_model(Path(path))
