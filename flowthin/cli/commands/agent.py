"""`flowthin agent`: the queues of one switch."""

from pathlib import Path
from typing import Annotated

import typer

from flowthin.cli.options import AsJson, at_most_one
from flowthin.cli.output import print_json, say
from flowthin.cli.remote import DEFAULT_GRPC, TlsCa, TlsCert, TlsKey, tls_from
from planner.errors import InputError


def command(
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="The node whose switch runs here.")
    ] = None,
    grpc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HOST:PORT",
            help="The controller; or unix:PATH. List standbys with commas.",
            show_default=DEFAULT_GRPC,
        ),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the tables here, to restart without a controller."),
    ] = None,
    inventory: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Ask this node's gNMI and SNMP radios, as listed here."),
    ] = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow a controller beyond loopback without TLS.")
    ] = False,
    clear: Annotated[
        bool, typer.Option("--clear", help="Remove the queues that agents have left, and exit.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Shape a switch's link ports, so that tunnels may borrow idle capacity. Needs root."""
    from controller.agent.launcher import run_agent
    from controller.agent.settings import AgentSettings

    at_most_one({"--node": node, "--clear": clear})
    if clear:
        _clear(as_json)
        return
    if not (node and node.strip()):
        raise InputError("which switch runs here?", remedy="name its node with --node")
    settings = AgentSettings(
        node=node[:200],
        grpc=tuple(grpc or [DEFAULT_GRPC]),
        tls=tls_from(tls_cert, tls_key, tls_ca),
        insecure=insecure,
        state=state,
        inventory=inventory,
    )
    run_agent(settings)


def _clear(as_json: bool) -> None:
    from controller.agent.launcher import clear_queues

    interfaces = clear_queues()
    if as_json:
        print_json({"interfaces": interfaces})
    else:
        say(f"Removed the queues of {', '.join(interfaces) or 'no interface: there were none'}.")
