"""What a stage has to show: checks, and tables by name."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import pandas as pd

from nightpatch.science.checks.outcome import Check

SIGNAL_UNITS = dict.fromkeys("RGB", "fraction of full signal")
SPOT_UNITS = {"spot_x": "share of the width", "spot_y": "share of the height"}
CHROMATICITY_UNITS = {"cie_x": "CIE 1931", "cie_y": "CIE 1931", "u_prime": "CIE 1976", "v_prime": "CIE 1976"}


class Table(NamedTuple):
    rows: pd.DataFrame
    units: Mapping[str, str]


class Findings(NamedTuple):
    checks: list[Check]
    tables: Mapping[str, Table] = MappingProxyType({})
