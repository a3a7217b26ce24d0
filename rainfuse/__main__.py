"""`python -m rainfuse`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    if Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
        del sys.path[0]  # or a user's radar.py would be taken for the package

    from rainfuse.cli import main

    raise SystemExit(main())
