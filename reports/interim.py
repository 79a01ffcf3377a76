"""The report of a run that broke off. The manifest never lists it, since the final report takes its place."""

import logging
from contextlib import suppress
from pathlib import Path

from nightpatch.reports.night import render_report
from nightpatch.reports.summary import conclude
from nightpatch.science.errors import InputError
from nightpatch.storage.durable import write_durably
from nightpatch.storage.run import REPORT_FILE, Run
from nightpatch.storage.store import open_run


def write_interim_report(run: Run, interruption: str) -> None:
    """Raises nothing: a full disk or a second Ctrl-C must not hide why the run broke off. Hold the run's lock."""
    if run.finished or run.is_analysis or run.has(REPORT_FILE):
        return
    try:
        page = render_report(run, conclude(run, interruption))
        run.path(REPORT_FILE).parent.mkdir(exist_ok=True)
        write_durably(run.path(REPORT_FILE), page.encode())
    except (Exception, KeyboardInterrupt) as fault:
        words = "No report was written (%s); `nightpatch report` draws it later."
        logging.getLogger(__name__).warning(words, str(fault) or "stopped by a signal")


def discard_interim_report(run: Run) -> None:
    """Once a run goes on, that page is no longer true."""
    if not run.has(REPORT_FILE):
        with suppress(OSError):
            run.path(REPORT_FILE).unlink()
            run.path(REPORT_FILE).parent.rmdir()


def report_dead_run(folder: Path, interruption: str) -> None:
    """For a run whose process went without a word. One that has a report, or another process at work, is left alone."""
    if (folder / "start.json").is_file() and not (folder / REPORT_FILE).exists():
        with suppress(InputError, OSError), open_run(folder) as run:
            write_interim_report(run, interruption)
