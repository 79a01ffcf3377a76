"""A Prefect API for the length of a flow: the user's own server if it answers, or else an embedded one."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

_log = logging.getLogger(__name__)

_TELEMETRY_OFF = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# Prefect would print a traceback for every failed step. They still reach its dashboard.
_QUIET = {
    "PREFECT_LOGGING_LEVEL": "WARNING",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
}
_DRAIN_S = 15.0


def configure_prefect() -> None:
    """Prefect reads its settings on import, so this comes first."""
    os.environ.update(_QUIET | dict(os.environ) | _TELEMETRY_OFF)
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if "127.0.0.1" not in exempt and exempt != "*":
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{exempt},127.0.0.1".lstrip(",")


@contextmanager
def prefect_api() -> Iterator[None]:
    configure_prefect()
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import get_current_settings, temporary_settings

    if get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            answers = client.api_healthcheck() is None
        if answers:
            yield
            return
        _log.warning("The server at PREFECT_API_URL does not answer, so this run uses an embedded one.")
    with embedded_server(os.environ) as url, temporary_settings({"api.url": url}):
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=_DRAIN_S)
            EventsWorker.drain_all(timeout=_DRAIN_S)


@contextmanager
def embedded_server(environment: Mapping[str, str]) -> Iterator[str]:
    """The URL of a server that lives as long as this block. Its database is only history, so it can do without."""
    with ExitStack() as stack:
        url, complaint = stack.enter_context(_server_process(environment))
        if not url:
            _log.warning(
                "Prefect's database cannot be used (%s), so this run will be missing from its history.",
                complaint,
            )
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="nightpatch-"))
            database = f"sqlite+aiosqlite:///{Path(scratch, 'prefect.db')}"
            spare = {"PREFECT_HOME": scratch, "PREFECT_SERVER_DATABASE_CONNECTION_URL": database}
            url, complaint = stack.enter_context(_server_process({**environment, **spare}))
        if not url:
            raise RuntimeError(f"Prefect's embedded server did not start: {complaint}")
        yield url


@contextmanager
def _server_process(environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """The URL, or else the server's last words."""
    with (
        tempfile.TemporaryFile() as errors,
        # Leaving this block closes the server's input, which is its signal to stop, and waits for it.
        subprocess.Popen(
            [sys.executable, "-P", "-m", "nightpatch.flows.server_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            # Ctrl-C must reach the flow first, which still needs the server to record how it ended.
            start_new_session=True,
        ) as process,
    ):
        assert process.stdout is not None
        if url := process.stdout.readline().decode().strip():
            yield url, ""
        else:
            errors.seek(0)
            said = [line for line in errors.read().decode(errors="replace").splitlines() if "Error" in line]
            yield "", said[-1].strip()[:200] if said else "no reason given"
