"""One try at a night, in a process of its own, so that `serve` outlives whatever happens to it."""

import logging
import subprocess
import sys
import threading
from collections.abc import Callable
from datetime import datetime
from typing import IO, Literal
from uuid import UUID

from pydantic import BaseModel, ConfigDict, ValidationError

from nightpatch.flows.outcome import Outcome
from nightpatch.flows.prefect_api import stop_process

_log = logging.getLogger(__name__)
_POLL_S = 2.0
# Long enough to blank the screen and to tell a slow server.
_STOP_S = 75.0


class Order(BaseModel):
    # As bytes, since a path need not be text.
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    plan: bytes
    store: bytes
    display: str
    simulated: bool
    run: str | None
    deadline: datetime
    flow_run: UUID | None


# Only "lasting" takes a person. "refused" is a resume whose references differ.
Cause = Literal["passing", "lasting", "refused", "crash"]


class Result(BaseModel):
    """`cause` is None if nothing went wrong."""

    outcome: Outcome
    cause: Cause | None
    got_further: bool = False


class Message(BaseModel):
    """One line from the process."""

    note: str | None = None
    run: str | None = None
    result: Result | None = None


def attempt(order: Order, label: str, began: Callable[[str], None], must_stop: Callable[[], bool]) -> Result | None:
    """None if the process died without a word. `began` gets the run's name as soon as there is one."""
    results: list[Result] = []

    def listen(output: IO[bytes]) -> None:
        for line in output:
            try:
                message = Message.model_validate_json(line)
            except ValidationError:
                continue  # cut short by a kill
            if message.note:
                _log.info("%s: %s", label, message.note)
            if message.run:
                began(message.run)
            if message.result:
                results.append(message.result)

    with subprocess.Popen(
        [sys.executable, "-P", "-m", "nightpatch.flows.serving.attempt_process", order.model_dump_json()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # A terminal's Ctrl-C would reach it twice, and the second could cut the blanking short.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as process:
        listener = threading.Thread(target=listen, args=[process.stdout], daemon=True)
        listener.start()
        try:
            while listener.is_alive() and (results or not must_stop()):
                listener.join(_POLL_S)
        finally:
            stop_process(process, _STOP_S)
            listener.join()
    return results[0] if results else None
