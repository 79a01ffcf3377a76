import os
import sys

import pytest

from support.serving import Api, Gate, Serve, Webhook


@pytest.fixture
def api(prefect_server):
    return Api(prefect_server)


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
