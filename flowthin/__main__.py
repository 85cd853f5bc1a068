"""`python -m flowthin`: the same as the `flowthin` command."""

import sys
from pathlib import Path

# `python -m` puts the working folder first on the path, where a controller.py would hide ours.
if Path(sys.path[0]).resolve() == Path.cwd() != Path(__file__).resolve().parents[1]:
    del sys.path[0]

from flowthin.cli.app import main

main()
