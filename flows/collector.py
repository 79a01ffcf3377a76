"""Python's garbage collector, in a process that loads Prefect."""

import gc


def collect_less_often() -> None:
    """By default, searching Prefect's many long-lived objects takes a quarter of the time of loading it."""
    gc.set_threshold(50_000, 20)
