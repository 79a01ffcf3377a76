"""The commands that run a night."""

import shlex
import signal
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from nightpatch.cli.experiment import experiment
from nightpatch.cli.output import Exit, notes, tell
from nightpatch.cli.progress import progress_display
from nightpatch.flows.analysis import analyse_run
from nightpatch.flows.launch import resume_night, start_night
from nightpatch.flows.launch_on_file import start_on_measurements
from nightpatch.reports.summary import Summary
from nightpatch.science.errors import InputError
from nightpatch.storage.catalogue import is_experiment
from nightpatch.storage.store import find_run


def night(options: Namespace) -> Exit:
    if options.command == "analyse":
        return _analyse(options)
    if options.command == "resume":
        if is_experiment(folder := find_run(options.store, options.run)):
            return experiment(options, folder)
        if options.end or options.observer is not None:
            raise InputError(f"{folder}: is a night, and --observer and --end are for an experiment")
    with signals_as_interrupts(), progress_display() as listener:
        if options.command == "resume":
            summary = resume_night(options.run, options.port, options.store, listener)
        elif options.measurements:
            summary = start_on_measurements(
                options.measurements,
                options.scale,
                options.plan,
                options.store,
                listener,
                options.model,
                options.illuminant,
            )
        else:
            summary = start_night(
                options.plan, options.store, listener, options.model, check=options.check, illuminant=options.illuminant
            )
    if summary.status == "interrupted":
        tell(options.json, asdict(summary), _describe_interruption(summary), trouble=True)
        return Exit.BROKE_OFF
    tell(options.json, asdict(summary), _describe_result(summary))
    return Exit.DONE if summary.verdict == "pass" else Exit.NOT_PASSED


def _analyse(options: Namespace) -> Exit:
    with signals_as_interrupts(), progress_display() as listener:
        analysis = analyse_run(options.run, options.store, listener)
    summary, differences = analysis.summary, analysis.differences
    result = asdict(summary) | {"analysis": analysis.folder, "differences": differences}
    if summary.status == "interrupted":
        lines = [f"The analysis broke off: {summary.reasons[0]}", "The run is as it was; analyse it again."]
        tell(options.json, result, lines, trouble=True)
        return Exit.BROKE_OFF
    changes = f"These are not as the night left them: {', '.join(differences)}" if differences else ""
    tell(options.json, result, [*_describe_result(summary), changes or "Every result is the same as the night's."])
    return Exit.DONE if summary.verdict == "pass" else Exit.NOT_PASSED


@contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """Let a shutdown or a closed terminal end the run as Ctrl-C does. A signal that nohup ignores stays ignored."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _describe_interruption(summary: Summary) -> list[str]:
    return [
        f"The {'simulated ' if summary.simulated else ''}run broke off: {summary.reasons[0]}",
        *([f"Report: {summary.report}"] if summary.report else []),
        "Every reading so far is stored. To go on:",
        f"  nightpatch resume {shlex.quote(str(summary.path))}",
    ]


def _describe_result(summary: Summary) -> list[str]:
    mark = " (SIMULATED: from the virtual bench, not a real display)" if summary.simulated else ""
    lines = [f"Verdict: {summary.verdict}{mark}", *(f"  {reason}" for reason in summary.reasons)]
    lines += summary.verification_lines
    lines += notes(summary.warnings)
    places = {"Report:": summary.report, "Model:": summary.model, "Run:": summary.path}
    return lines + [f"{label:8}{path}" for label, path in places.items() if path]
