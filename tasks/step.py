"""The decorator for every task."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.transactions import Transaction

P = ParamSpec("P")
R = TypeVar("R")


def step(function: Callable[P, R]) -> Task[P, R]:
    """Prefect's cache would answer a repeated patch with its first reading. Only the store remembers."""
    return task(cache_policy=NO_CACHE, persist_result=False, retries=0)(function)


@step
def stage_step(work: Callable[[], None]) -> None:
    """Holds a stage's steps together in the dashboard."""
    # Within the stage's transaction, one retry would mark every step before it as rolled back.
    outer = Transaction.__var__.set(None)  # type: ignore[arg-type]
    try:
        work()
    finally:
        Transaction.__var__.reset(outer)
