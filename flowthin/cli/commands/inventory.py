"""`flowthin inventory`: draft the inventory of a plan."""

from pathlib import Path
from typing import Annotated

import typer

from flowthin.cli.options import AsJson, PlanFile
from flowthin.cli.output import print_json, remark, say
from planner.errors import InputError


def command(
    plan: PlanFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write the draft.")
    ],
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the switches reach the controller.")
    ] = "127.0.0.1:6653",
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Draft an inventory for a plan, and print the ovs-vsctl commands for each switch."""
    from controller.drafting import draft_inventory
    from planner.formats import read_plan
    from planner.formats.files import require_writable, write_atomically

    require_writable(output, inputs=[plan])
    draft = draft_inventory(read_plan(plan), openflow)
    is_other = output.is_file() and output.read_bytes() not in (b"", draft.text.encode())
    if is_other and not force:
        remedy = "write to another file, or pass --force"
        raise InputError("it exists, and may hold your edits", file=output, remedy=remedy)
    write_atomically(output, draft.text)
    if as_json:
        print_json({"file": str(output), "commands": draft.commands})
        return
    for node, commands in draft.commands.items():
        say(f"# {node!r}", "bold")
        for line in commands:
            say(line)
    remark(f"Wrote {output}. Put in your own ports, prefixes, interface names and radios.")
