"""`flowthin watch`: a running controller, live."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby, islice
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import remote
from flowthin.cli.flags import with_flags
from flowthin.cli.output import printable, results, say

if TYPE_CHECKING:
    from controller.api.client import Client
    from controller.core.status import Status

_ROWS = 20
_RETRY_SECONDS = 0.5


def command(
    grpc: remote.Grpc = remote.DEFAULT_GRPC,
    count: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", help="Stop after N updates.")
    ] = None,
    timeout: remote.Timeout = 10,
    tls_cert: remote.TlsCert = None,
    tls_key: remote.TlsKey = None,
    tls_ca: remote.TlsCa = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each update as one line of JSON.")
    ] = False,
) -> None:
    """Watch the tunnels thin, live. Ctrl-C ends it."""
    from flowthin.cli.live import as_document, render

    tls = remote.tls_from(tls_cert, tls_key, tls_ca)
    with remote.connect(grpc, tls, timeout) as client, suppress(KeyboardInterrupt):
        client.status()  # fails within the timeout, which a stream would not
        if as_json:
            for status in islice(_changes(client.watch()), count):
                print(json.dumps(as_document(status), allow_nan=False), flush=True)
        elif results.is_terminal and not results.is_dumb_terminal:
            _show_live(client, count)
        else:
            for status in islice(_changes(client.watch()), count):
                say(time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(status.time)))
                results.print(render(status, rows=_ROWS), "")


def _changes(statuses: Iterable["Status"]) -> Iterator["Status"]:
    """Without the updates in which only ages and measurements have moved."""

    def gist(status: "Status") -> object:
        directions = [direction for link in status.links for direction in link.directions]
        return (
            (status.plan_digest, status.settled, status.errors),
            (status.role, status.leader, status.standbys, status.etcd_reachable),
            [(direction.capacity, direction.source, direction.stale) for direction in directions],
            [link.cut for link in status.links],
            [(tunnel.rates, tunnel.route) for tunnel in status.tunnels],
            [switch.state for switch in status.switches],
        )

    return (next(alike) for _, alike in groupby(statuses, gist))


def _show_live(client: "Client", count: int | None) -> None:
    from rich.live import Live
    from rich.text import Text

    from flowthin.cli.live import render

    with Live(console=results, auto_refresh=False) as live:
        for update in islice(_through_restarts(client), count):
            if isinstance(update, str):
                live.update(Text(f"Waiting: {printable(update)}", "bold red"), refresh=True)
            else:
                live.update(render(update, height=results.height - 1), refresh=True)


def _through_restarts(client: "Client") -> Iterator["Status | str"]:
    """Each status or, while there is none, the reason: old rates must not pass for live ones."""
    from controller.api.client import UnreachableError

    while True:
        try:
            yield from client.watch()
        except UnreachableError as error:
            yield with_flags(str(error), "watch")
        time.sleep(_RETRY_SECONDS)
