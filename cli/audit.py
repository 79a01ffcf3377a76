"""The command that checks a stored run."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from nightpatch.cli.output import Exit, tell
from nightpatch.science.errors import InputError
from nightpatch.storage.audit import Audit, audit_run
from nightpatch.storage.store import find_run


def audit(options: Namespace) -> Exit:
    folder = find_run(options.store, options.run)
    try:
        result = audit_run(folder)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be read: {error.strerror}") from error
    tell(options.json, asdict(result), _describe(result))
    return Exit.NOT_PASSED if result.problems else Exit.DONE


def _describe(result: Audit) -> list[str]:
    state = ("" if result.finished else "unfinished ") + ("simulated " if result.simulated else "")
    lines = [f"The {state}run {result.path} lists {result.files} files."]
    sources = {Path(each.result).parent.as_posix(): each.readings for each in result.traces}
    for place, readings in sources.items():
        if place != "." and "/" not in place:
            counts = [f"{count} {stage}" for stage, count in readings.items()]
            told = f"all {sum(readings.values())}" if place == "report" else " and ".join(counts)
            noun = "" if list(readings) == ["answers"] else " readings"
            lines.append(f"  {place} rests on {told or 'no'}{noun}")
    lines += [f"not yet listed: {name}" for name in result.unfinished]
    lines += [f"{each.kind}: {each.path}{f' ({each.detail})' if each.detail else ''}" for each in result.problems]
    ending = f"Problems found: {len(result.problems)}." if result.problems else "Every file is as it was written."
    return [*lines, f"{ending} The manifest's SHA-256 is {result.fingerprint or 'unknown'}."]
