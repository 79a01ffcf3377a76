"""Models as JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.science.models.families import FAMILIES
from nightpatch.science.models.model import Model
from nightpatch.storage.formats.text import read_text
from nightpatch.storage.versions import MODEL_FORMAT, decode_record, encode_record

_MOST_BYTES = 16 << 20


def encode_model(model: Model) -> bytes:
    content = {
        "family": model.family,
        "simulated": model.simulated,
        "unit": model.unit,
        "white": model.white.tolist(),
        "u95": model.u95,
        "caveat": model.caveat,
        "parameters": {name: values.tolist() for name, values in vars(model.response).items()},
    }
    return encode_record("model", MODEL_FORMAT, content)


def read_model(path: Path) -> Model:
    record = decode_record(path, read_text(path, _MOST_BYTES), "model", MODEL_FORMAT)
    try:
        family = record["family"]
        if family not in FAMILIES:
            raise ValueError(f"this release knows no model family {family!r}")
        if not isinstance(record["parameters"], dict) or not isinstance(record["simulated"], bool):
            raise ValueError('"parameters" must be an object, and "simulated" true or false')
        parameters = {name: _numbers(name, values) for name, values in record["parameters"].items()}
        return Model(
            family,
            FAMILIES[family].rebuild(**parameters),
            _numbers("white", record["white"]).reshape(3),
            _numbers("u95", record["u95"]).item(),
            str(record["unit"]),
            record["simulated"],
            str(record["caveat"]),
        )
    except KeyError as error:
        raise InputError(f"{path}: the model lacks the key {error}") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: the model is damaged: {error}") from error


def _numbers(name: str, values: Any) -> Floats:
    numbers = np.array(values, dtype=float)
    if not np.isfinite(numbers).all():
        raise ValueError(f'"{name}" holds something other than finite numbers')
    return numbers
