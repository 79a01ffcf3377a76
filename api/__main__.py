"""python -m nightpatch"""

from nightpatch.cli.main import main

raise SystemExit(main())
