"""`flowthin run`: the controller."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli.options import AsJson, PlanFile
from flowthin.cli.output import complain, print_json, remark, say
from flowthin.cli.remote import TlsCa, TlsCert, TlsKey, tls_from
from planner.errors import InputError

if TYPE_CHECKING:
    from controller.settings import Settings


def command(
    plan: PlanFile,
    inventory: Annotated[
        Path, typer.Option(metavar="FILE", help="Which switch, port and prefix is which.")
    ],
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where switches connect.")
    ] = "127.0.0.1:6653",
    grpc: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where reports and clients connect.")
    ] = "127.0.0.1:50051",
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the live page and /metrics.")
    ] = None,
    scale: Annotated[
        float, typer.Option(metavar="X", help="Set meters to this multiple of the plan's rates.")
    ] = 1.0,
    refine: Annotated[
        bool, typer.Option(help="Share out the capacity that the formulas leave unused.")
    ] = True,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep link state here.", show_default="beside the plan"),
    ] = None,
    etcd: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HOST:PORT", help="Elect a leader through etcd. List its members with commas."
        ),
    ] = None,
    etcd_prefix: Annotated[
        str, typer.Option(metavar="KEY", help="Where in etcd this network's keys are.")
    ] = "/flowthin",
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Use no switches: only show what would be done.")
    ] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the capacities here, as a trace.")
    ] = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow listening beyond loopback without TLS.")
    ] = False,
    check: Annotated[bool, typer.Option("--check", help="Validate everything, and exit.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what each switch would get, and exit.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Install a plan on OpenFlow switches, and thin its tunnels as capacities are reported."""
    from controller.api.addresses import listening_address
    from controller.settings import Settings

    if not 0 < scale < math.inf:
        raise InputError(f"{scale:g} is no scale", place="--scale", remedy="give a number above 0")
    if http is not None:
        listening_address(http, "--http", tls=None, insecure=insecure)
    settings = Settings(
        plan=plan,
        inventory=inventory,
        openflow=openflow,
        grpc=grpc,
        scale=scale,
        refine=refine,
        state=state,
        tls=tls_from(tls_cert, tls_key, tls_ca),
        insecure=insecure,
        shadow=shadow,
        record=record,
        etcd=tuple(etcd or ()),
        etcd_prefix=etcd_prefix,
    )
    if check or dry_run:
        _rehearse(settings, dry_run, as_json)
    else:
        _serve(settings, http, as_json)


def _rehearse(settings: "Settings", show_entries: bool, as_json: bool) -> None:
    from controller.dry_run import dry_run

    outcome = dry_run(settings)
    for note in outcome.notes:
        remark(note)
    ok = not outcome.broken_promises
    if as_json:
        tables = {"switches": outcome.entries} if show_entries else {}
        print_json({"ok": ok, "broken_promises": outcome.broken_promises, **tables})
    elif show_entries:
        for node, entries in outcome.entries.items():
            say(f"switch {node}", "bold")
            for entry in entries:
                say(f"  {entry}")
    elif ok:
        counts = list(map(len, outcome.tables.values()))
        say(f"The plan fits: {sum(counts):,} entries on {len(counts)} switches.", "green")
    if not ok:
        complain(f"the plan breaks its promises: {outcome.broken_promises[0]}")
        raise typer.Exit(1)


def _serve(settings: "Settings", http: str | None, as_json: bool) -> None:
    from contextlib import nullcontext

    from controller.launcher import as_process, launch
    from flowthin.page.server import serve

    with (
        as_process() as signals,
        launch(settings) as running,
        nullcontext()
        if http is None
        else serve(http, running.controller, insecure=settings.insecure) as page,
    ):
        if as_json:
            print_json({"openflow": running.openflow or None, "grpc": running.grpc, "http": page})
        else:
            if settings.shadow:
                say(f"Shadow mode: no switch is touched. Clients connect to {running.grpc}.")
            else:
                say(f"Switches connect to {running.openflow}, and clients to {running.grpc}.")
            if settings.etcd:
                say("It stands by until it is elected: `flowthin status` shows its role.")
            if settings.record:
                say(f"The capacities are recorded in {settings.record}.")
            if page:
                say(f"The live page is at {page} and the metrics are at {page}metrics")
        sys.stdout.flush()
        signals.serve(running.controller)
