"""A list of colours with a model's predictions added, as CSV."""

import csv
import io

from nightpatch.science.arrays import Floats
from nightpatch.science.models.model import Model
from nightpatch.storage.formats.numbers import is_number
from nightpatch.storage.formats.sheet import Sheet, column_named


def encode_predictions(sheet: Sheet, rgb: Floats, model: Model) -> bytes:
    """R, G, B, X, Y, Z and u95, then the input's other columns; any whose name would clash gets `input_`."""
    marks = {"u95": f"{model.u95:.4g}"} | ({"simulated": "1"} if model.simulated else {})
    signal_columns = sheet.find("RGB")
    others = [at for at in range(len(sheet.header)) if at not in signal_columns]
    other_names = [
        f"input_{name}"
        if column_named(name) or name.lower().startswith(("u95", "simulated", "input_"))
        else _as_text(name)
        for name in (sheet.header[at] for at in others)
    ]
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow([*"RGBXYZ", *marks, *other_names])
    writer.writerows(
        [*signal.tolist(), *(f"{value:.8g}" for value in XYZ.tolist()), *marks.values()]
        + [_as_text(cells[at]) for at in others]
        for signal, XYZ, cells in zip(rgb, model.predict(rgb), sheet.rows, strict=True)
    )
    return output.getvalue().encode()


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell) else cell
