"""The one error that every layer raises for input it cannot use."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""
