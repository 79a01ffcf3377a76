"""Exit codes, and results for people or for programs."""

import json
import sys
from collections.abc import Mapping
from enum import IntEnum


class Exit(IntEnum):
    DONE = 0
    BROKE_OFF = 1
    BAD_INPUT = 2
    NOT_PASSED = 3


def tell(as_json: bool, result: Mapping[str, object], lines: list[str], *, trouble: bool = False) -> None:
    """Words go to standard output unless JSON has it, or they report trouble."""
    print(printable("\n".join(lines)), file=sys.stderr if as_json or trouble else sys.stdout)
    if as_json:
        print(json.dumps(result, default=str, allow_nan=False))


def printable(text: str) -> str:
    """Keep control characters in a file, a name or a meter's reply from driving the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)
