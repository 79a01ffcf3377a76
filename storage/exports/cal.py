"""Calibration curves as ArgyllCMS's .cal."""

from datetime import datetime

import numpy as np

from nightpatch.science.arrays import Floats


def encode_cal(curves: Floats, title: str, simulated: bool, time: datetime) -> bytes:
    """`curves` has a row for each of some even levels from 0 to 1."""
    declared = {"DEVICE_CLASS": "DISPLAY", "COLOR_REP": "RGB"} | ({"SIMULATED": "YES"} if simulated else {})
    rows = np.column_stack([np.linspace(0, 1, len(curves)), curves])
    lines = [
        f'CAL    \n\nDESCRIPTOR "{title}"\nORIGINATOR "nightpatch"\nCREATED "{time.ctime()}"',
        *(f'KEYWORD "{name}"\n{name} "{value}"' for name, value in declared.items()),
        '\nKEYWORD "RGB_I"\nNUMBER_OF_FIELDS 4\nBEGIN_DATA_FORMAT\nRGB_I RGB_R RGB_G RGB_B\nEND_DATA_FORMAT',
        f"\nNUMBER_OF_SETS {len(rows)}\nBEGIN_DATA",
        *(" ".join(f"{value:.8f}" for value in row) for row in rows),
        "END_DATA\n",
    ]
    return "\n".join(lines).encode()
