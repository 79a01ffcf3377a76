"""The one error that every layer raises for input it cannot use."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


def not_among(given: str, choices: Collection[str]) -> str:
    """Ends a sentence such as "there is no model"."""
    return f'"{given[:60]}", only {", ".join(choices)}{suggest(given, choices)}'


def suggest(word: str, known: Iterable[str]) -> str:
    nearest = get_close_matches(word[:60], list(known), n=1, cutoff=0.5)
    return f'; did you mean "{nearest[0]}"?' if nearest else ""
