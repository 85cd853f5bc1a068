"""`python -m controller SETTINGS.json`: the controller alone, as the testbed starts it."""

import sys
from pathlib import Path

from controller.launcher import as_process, launch
from controller.settings import Settings
from planner.errors import FlowthinError
from planner.formats.documents import read_record

if len(sys.argv) != 2:
    sys.exit(__doc__)
try:
    with as_process() as signals, launch(read_record(Path(sys.argv[1]), Settings)) as running:
        signals.serve(running.controller)
except FlowthinError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(error.exit_status)
