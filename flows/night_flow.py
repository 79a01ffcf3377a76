"""The Prefect flow that a night's stages run in. Whatever becomes of the server, the stages go on."""

import logging
from contextlib import ExitStack, nullcontext, suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from prefect import Flow, flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import SyncClientContext
from prefect.flow_engine import run_flow
from prefect.states import Cancelled

from nightpatch.flows.dashboard.abandoned import sign, sign_of_life
from nightpatch.flows.dashboard.publisher import Publisher
from nightpatch.flows.dashboard.wording import FLOW, final_state, result_artifacts, run_name
from nightpatch.flows.interrupts import first_signal_interrupts, interrupt_main_thread
from nightpatch.flows.outcome import Outcome, summarise
from nightpatch.flows.plans.plan import Plan
from nightpatch.flows.prefect_api import complaint_about, server_lost
from nightpatch.flows.progress import Listener, Progress
from nightpatch.flows.walks import WALKS
from nightpatch.instruments.bench import Bench
from nightpatch.storage.run import Run

_log = logging.getLogger(__name__)


def run_as_flow(
    run: Run, plan: Plan, bench: Bench | None, listener: Listener, deadline: datetime | None, booked: UUID | None = None
) -> None:
    """Raises what the stages raise. `booked` is the flow run that `serve` holds ready."""
    server_lost.clear()
    walk, began = WALKS[plan.kind_name], False
    failure: BaseException | None = None

    # A closure, since Prefect would try to send an argument to its server.
    @flow(name=FLOW, persist_result=False, retries=0)
    def night() -> State[Any]:
        nonlocal began, failure
        with Publisher(client, flow_run.id, run.simulated, None if booked else interrupt_main_thread) as publisher:

            def tell_both(progress: Progress) -> None:
                publisher.update(progress)
                listener(progress)

            began = True
            try:
                # Prefect has put in its own handler, with which a second SIGTERM would cut the blanking short.
                with first_signal_interrupts() if booked else nullcontext():
                    walk(run, plan, bench, tell_both, deadline).go()
            except BaseException as error:
                failure = error
            outcome = Outcome.of(run, failure)
            results = result_artifacts(flow_run.id, outcome, summarise(run, failure).checks)
            if not publisher.finish(results, run.finished):
                server_lost.set()
        state = final_state(outcome)
        return (
            state
            if failure is None or isinstance(failure, Exception)
            else Cancelled(name="Stopped", message=state.message)
        )

    try:
        with ExitStack() as held:
            client = held.enter_context(SyncClientContext({"event_hooks": {"request": [_refuse_once_lost]}})).client
            flow_run = _booked_flow_run(client, booked) or _new_flow_run(client, night, run)
            if flow_run.id != booked:
                held.enter_context(sign_of_life(flow_run.id))
            sign(client, flow_run.id, None if run.is_analysis else run.folder)
            run_flow(night, flow_run=flow_run, return_type="state")
    except Exception as error:
        server_lost.set()
        if began:
            _log.warning("Prefect's server did not record how the run ended. The store has it all.")
        else:
            _log.warning("This run will be missing from the dashboard: %s.", complaint_about(error))
            # Tasks need no server.
            walk(run, plan, bench, listener, deadline).go()
            return
    if failure:
        raise failure
    if not began:
        raise RuntimeError("Prefect did not let the flow run start")


def _refuse_once_lost(request: object) -> None:
    """Prefect would spend minutes on a dead server, trying to say how the flow ended."""
    if server_lost.is_set():
        raise ConnectionError("the server is lost")


def _booked_flow_run(client: SyncPrefectClient, booked: UUID | None) -> FlowRun | None:
    """A server that stands in for a dead one may not know it."""
    with suppress(Exception):
        return client.read_flow_run(booked) if booked else None
    return None


def _new_flow_run(client: SyncPrefectClient, night: Flow[[], State[Any]], run: Run) -> FlowRun:
    """Named here and not by the flow, which would take the name for a template."""
    name = run_name(run.start["plan"]["display"]["id"], datetime.now(), run.simulated, "checked" in run.start)
    return client.create_flow_run(night, name=f"{name}, analysis" if run.is_analysis else name)
