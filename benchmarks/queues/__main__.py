"""Queues beside meters and plain routing, on packets. Each cell takes seconds, and runs alone."""

import argparse

from benchmarks.common import print_table
from benchmarks.queues import cells
from testbed.options import Control

CELLS = {
    "reports": cells.changing_reports,
    "alone": cells.site_alone,
    "clear": cells.clear_sky,
    "flows-32": lambda control: cells.beside_floods(control, flows=32),
    "flows-16": lambda control: cells.beside_floods(control, flows=16),
    "flows-4": lambda control: cells.beside_floods(control, flows=4),
    "flows-1": lambda control: cells.beside_floods(control, flows=1),
    "voice": cells.voice_through_a_fade,
    "orphan": cells.without_the_controller,
    "rain": cells.real_rain,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", metavar="CELL", help=f"of {', '.join(CELLS)}")
    parser.add_argument("--enforce", type=Control, action="append", choices=list(Control))
    wishes = parser.parse_args()
    if unknown := set(wishes.cells) - CELLS.keys():
        parser.error(f"unknown cells: {', '.join(sorted(unknown))}")
    controls = wishes.enforce or [Control.QUEUES, Control.METERS, Control.NONE]
    results = ([CELLS[name](control) for control in controls] for name in wishes.cells or CELLS)
    rows = ([figure, *(each[figure] for each in cell)] for cell in results for figure in cell[0])
    print_table(["", *controls], rows)


if __name__ == "__main__":
    main()
