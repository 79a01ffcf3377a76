import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from support.serving import Api, Gate, Serve, Webhook


@pytest.fixture
def api(prefect_server):
    return Api(prefect_server)


@pytest.fixture
def serverless(fresh_machine):
    """No server, but a copy of the shared one's database, which is slow to make."""
    home = Path(fresh_machine["PREFECT_HOME"])
    home.mkdir()
    with (
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"))) as shared,
        closing(sqlite3.connect(home / "prefect.db")) as copy,
    ):
        shared.backup(copy)
    return fresh_machine | {"PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false"}


@pytest.fixture
def webhook(tmp_path):
    with Webhook(tmp_path / "urls.txt") as receiver:
        yield receiver
        receiver.shutdown()


@pytest.fixture
def gate(terminal_bench):
    if sys.platform != "linux":
        pytest.skip("finds processes through /proc")
    gate = Gate(terminal_bench)
    yield gate
    gate.open()


@pytest.fixture
def serve(tmp_path, store):
    """Starts `serve`, by default against the server that the tests share."""
    started = []

    def start(*arguments, environment=os.environ):
        started.append(Serve(tmp_path / f"serve-{len(started)}.log", [*arguments, "--store", store], environment))
        return started[-1]

    yield start
    for each in started:
        each.stop()
