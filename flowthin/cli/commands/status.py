"""`flowthin status`: a running controller, once."""

from typing import Annotated

import typer

from flowthin.cli import remote
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, remark, results

_ROWS = 20


def command(
    grpc: remote.Grpc = remote.DEFAULT_GRPC,
    everything: Annotated[
        bool, typer.Option("--all", help=f"Show every row, not the {_ROWS} worst of each table.")
    ] = False,
    timeout: remote.Timeout = 10,
    tls_cert: remote.TlsCert = None,
    tls_key: remote.TlsKey = None,
    tls_ca: remote.TlsCa = None,
    as_json: AsJson = False,
) -> None:
    """Show the links, tunnels, demands and switches of a running controller."""
    from flowthin.cli.live import as_document, render

    with remote.connect(grpc, remote.tls_from(tls_cert, tls_key, tls_ca), timeout) as client:
        status = client.status()
    if as_json:
        print_json(as_document(status))
        return
    results.print(render(status, rows=None if everything else _ROWS))
    tables = (status.links, status.tunnels, status.demands, status.switches)
    if not everything and max(map(len, tables)) > _ROWS:
        remark("--all shows every row")
