"""The Prefect flow that a night's stages run in."""

from datetime import datetime

from prefect import flow

from nightpatch.flows.night import Night
from nightpatch.flows.plan import Plan
from nightpatch.flows.progress import Listener
from nightpatch.instruments.bench import Bench
from nightpatch.storage.run import Run


def run_as_flow(run: Run, plan: Plan, bench: Bench | None, listener: Listener, deadline: datetime | None) -> None:
    # A closure, since Prefect would try to send an argument to its server.
    @flow(name="night", flow_run_name=run.name, persist_result=False, retries=0)
    def night() -> None:
        Night(run, plan, bench, listener, deadline).go()

    night()
