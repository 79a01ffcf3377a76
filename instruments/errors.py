"""How an instrument step can go wrong."""


class InstrumentError(Exception):
    """A step failed, and trying again may help. `raw` is whatever the instrument said."""

    def __init__(self, reason: str, raw: str = "") -> None:
        super().__init__(reason)
        self.raw = raw


class BadReply(InstrumentError):
    """The meter answered, but not with a reading that can be believed."""


class NeedsPerson(InstrumentError):
    """Trying again cannot help."""


class NobodyThere(NeedsPerson):
    """The person who was to attend did not answer."""


class OutOfTime(NeedsPerson):
    """The bench may be used no longer."""
