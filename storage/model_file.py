"""Models as JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from nightpatch.science.arrays import Floats
from nightpatch.science.errors import InputError
from nightpatch.science.models.families import FAMILIES, parameters_of
from nightpatch.science.models.model import Model
from nightpatch.science.models.response import check_finite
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
        "warnings": model.warnings,
        "parameters": {name: values.tolist() for name, values in parameters_of(model.response).items()},
    }
    return encode_record("model", MODEL_FORMAT, content)


def read_model(path: Path) -> Model:
    record = decode_record(path, read_text(path, _MOST_BYTES), "model", MODEL_FORMAT)
    try:
        family = record["family"]
        if family not in FAMILIES:
            raise ValueError(f"this release knows no model family {family!r}")
        for key, kind in (("parameters", dict), ("simulated", bool), ("unit", str), ("warnings", list)):
            if not isinstance(record[key], kind):
                raise ValueError(f'"{key}" is not a {kind.__name__}')
        response = FAMILIES[family].rebuild(lambda name: _numbers(name, record["parameters"][name]))
        check_finite(response)
        white, u95 = _numbers("white", record["white"]).reshape(3), _numbers("u95", record["u95"]).item()
        if u95 < 0:
            raise ValueError("u95 is negative")
        return Model(
            family, response, white, u95, record["unit"], record["simulated"], tuple(map(str, record["warnings"]))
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
