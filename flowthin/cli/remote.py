"""What the commands share that talk to a running controller."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli.output import complain, print_json, say
from planner.errors import InputError

if TYPE_CHECKING:
    from controller.api.client import Client
    from controller.core.status import Decision
    from controller.settings import Tls

DEFAULT_GRPC = "127.0.0.1:50051"
_LONGEST_TIMEOUT = 86_400


def _pem_option(flag: str, meaning: str) -> object:
    return typer.Option(flag, metavar="FILE", help=meaning, rich_help_panel="Mutual TLS")


Grpc = Annotated[
    str,
    typer.Option(
        "--grpc",
        metavar="HOST:PORT",
        help="The controller; or unix:PATH. List standbys with commas.",
    ),
]
Timeout = Annotated[
    float, typer.Option("--timeout", metavar="SECONDS", help="How long to wait for an answer.")
]
TlsCert = Annotated[Path | None, _pem_option("--tls-cert", "Our certificate (PEM).")]
TlsKey = Annotated[Path | None, _pem_option("--tls-key", "Its private key.")]
TlsCa = Annotated[Path | None, _pem_option("--tls-ca", "The authority that signed the peer's.")]


def tls_from(cert: Path | None, key: Path | None, ca: Path | None) -> "Tls | None":
    from controller.settings import Tls

    if cert and key and ca:
        return Tls(cert=cert, key=key, ca=ca)
    files = {"--tls-cert": cert, "--tls-key": key, "--tls-ca": ca}
    if any(files.values()):
        missing = " and ".join(flag for flag, path in files.items() if not path)
        raise InputError("mutual TLS needs three files", remedy=f"also give {missing}")
    return None


def connect(address: str, tls: "Tls | None", timeout: float) -> "Client":
    from controller.api.client import Client

    if not 0 < timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"give more than 0 and at most {_LONGEST_TIMEOUT} s", place="--timeout")
    return Client(address, tls, timeout=timeout)


def conclude(subject: str, decision: "Decision", as_json: bool) -> None:
    """Print what came of a change, and exit with 1 if the switches could not confirm it."""
    from dataclasses import asdict

    from flowthin.cli.live import describe_decision

    if as_json:
        print_json(asdict(decision))
    else:
        say(f"{subject}: {describe_decision(decision)}")
        if decision.confirmed and decision.detail:
            say(decision.detail, "yellow")
    if not decision.confirmed:
        complain(
            f"the switches could not confirm: {decision.detail or 'see `flowthin status`'}; "
            "the controller keeps the change, and sends it when it can"
        )
        raise typer.Exit(1)
