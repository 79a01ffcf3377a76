"""The command that checks a stored run."""

from argparse import Namespace
from dataclasses import asdict

from nightpatch.cli.output import Exit, tell
from nightpatch.storage.audit import audit_run
from nightpatch.storage.store import find_run


def audit(options: Namespace) -> Exit:
    result = audit_run(find_run(options.store, options.run))
    tell(options.json, asdict(result), [f"{each.kind}: {each.path}" for each in result.problems])
    return Exit.NOT_PASSED if result.problems else Exit.DONE
