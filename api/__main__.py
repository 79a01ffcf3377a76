"""python -m nightpatch"""

from nightpatch.cli.main import command

raise SystemExit(command())
