"""`flowthin capacity`: tell a running controller what a link can carry."""

from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import remote
from flowthin.cli.options import AsJson
from flowthin.cli.output import remark
from planner.errors import InputError

if TYPE_CHECKING:
    from controller.core.reports import Report

# So that -5 is a value for us to refuse, and no option.
CONTEXT_SETTINGS = {"ignore_unknown_options": True}


def command(
    link: Annotated[str, typer.Argument(metavar="LINK", help="The link's id in the plan.")],
    value: Annotated[
        str,
        typer.Argument(
            metavar="VALUE",
            help="Mbit/s before --scale (240), a share of the planned capacity (60%), or unknown.",
        ),
    ],
    sender: Annotated[
        str | None,
        typer.Option("--from", metavar="NODE", help="Only the direction that leaves this end."),
    ] = None,
    grpc: remote.Grpc = remote.DEFAULT_GRPC,
    timeout: remote.Timeout = 30,
    tls_cert: remote.TlsCert = None,
    tls_key: remote.TlsKey = None,
    tls_ca: remote.TlsCa = None,
    as_json: AsJson = False,
) -> None:
    """Report a link's capacity, and wait until the switches have confirmed the new rates."""
    report = _report(link, value.strip(), sender)
    with remote.connect(grpc, remote.tls_from(tls_cert, tls_key, tls_ca), timeout) as client:
        decision = client.report([report])
    direction = f" from {sender}" if sender else ""
    unit = " Mbit/s" if value[-1].isdigit() else ""
    remote.conclude(f"{link}{direction} at {value}{unit}", decision, as_json)


def _report(link: str, value: str, sender: str | None) -> "Report":
    from controller.core.reports import Report
    from planner.model.quantities import parse_number, parse_rate

    if value.lower() == "unknown":
        return Report(link, sender=sender)
    is_share = value.endswith("%")
    try:
        number = parse_number(value[:-1]) / 100 if is_share else parse_rate(value)
        if number < 0:
            raise ValueError(f"a capacity cannot be negative, as {value} is")
    except ValueError as error:
        remedy = "give Mbit/s (240) or a share of the planned capacity (60%)"
        raise InputError(str(error), place=f"link {link!r}", remedy=remedy) from None
    if value[-1].isdigit() and 0 < number <= 1:
        remark(
            f"{value} is taken as {number:g} Mbit/s; "
            f"for that share of the planned capacity, write {100 * number:g}%"
        )
    return Report(link, None if is_share else number, number if is_share else None, sender)
