"""`flowthin probe`: ask one radio over SNMP."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli.options import AsJson, in_panel
from flowthin.cli.output import print_json, results, say, table

if TYPE_CHECKING:
    from controller.telemetry.snmp.probe import Probed
    from controller.telemetry.snmp.table import Rates

_LOGIN, _READING, _LINES = "Login", "What to read", "For the inventory lines"
_FromEnvironment = Annotated[
    str | None, in_panel(_LOGIN, "The same, from this environment variable.", metavar="NAME")
]


def command(
    address: Annotated[str, typer.Argument(metavar="HOST[:PORT]", help="The radio.")],
    community_file: Annotated[
        Path | None, in_panel(_LOGIN, "The community; `public` if absent.", metavar="FILE")
    ] = None,
    community_env: _FromEnvironment = None,
    version: Annotated[
        str | None, in_panel(_LOGIN, "1, 2c or 3; found by trying if absent.", metavar="V")
    ] = None,
    username: Annotated[str | None, in_panel(_LOGIN, "For version 3.", metavar="NAME")] = None,
    auth: Annotated[
        str | None, in_panel(_LOGIN, "md5, sha1 (the default), sha224 to sha512.", metavar="HASH")
    ] = None,
    auth_password_file: Annotated[
        Path | None, in_panel(_LOGIN, "The password that signs.", metavar="FILE")
    ] = None,
    auth_password_env: _FromEnvironment = None,
    privacy: Annotated[
        str | None, in_panel(_LOGIN, "des, aes128 (the default), aes192, aes256.", metavar="CIPHER")
    ] = None,
    privacy_password_file: Annotated[
        Path | None, in_panel(_LOGIN, "The password that encrypts.", metavar="FILE")
    ] = None,
    privacy_password_env: _FromEnvironment = None,
    profile: Annotated[
        str | None, in_panel(_READING, "Try only this profile.", metavar="NAME")
    ] = None,
    profiles: Annotated[
        Path | None, in_panel(_READING, "A file with profiles of your own.", metavar="FILE")
    ] = None,
    rows: Annotated[
        str | None, in_panel(_READING, "The link's rows, or its peer's MAC.", metavar="A,B")
    ] = None,
    factor: Annotated[
        str | None, in_panel(_READING, "The share of the rate that is usable.", metavar="X")
    ] = None,
    timeout: Annotated[float, in_panel(_READING, "Seconds for each answer.", metavar="S")] = 2.0,
    link: Annotated[str, in_panel(_LINES, "The link that it serves.", metavar="ID")] = "LINK",
    sender: Annotated[str, in_panel(_LINES, "Where it stands.", metavar="NODE")] = "NODE",
    as_json: AsJson = False,
) -> None:
    """Ask a radio over SNMP for its rates, and print the inventory lines that follow it."""
    from controller.telemetry.snmp.probe import inventory_lines, probe
    from controller.telemetry.snmp.settings import SnmpLogin
    from planner.formats.documents import build

    given = {
        "version": version,
        "community_file": community_file,
        "community_env": community_env,
        "username": username,
        "auth": auth,
        "auth_password_file": auth_password_file,
        "auth_password_env": auth_password_env,
        "privacy": privacy,
        "privacy_password_file": privacy_password_file,
        "privacy_password_env": privacy_password_env,
    }
    login = build(SnmpLogin, given)
    radio = probe(
        address,
        login,
        profile=profile,
        profiles=profiles,
        rows=rows.split(",") if rows else (),
        factor=factor,
        timeout=timeout,
    )
    lines = inventory_lines(radio, link, sender, login, profiles)
    if as_json:
        print_json(asdict(radio) | {"inventory": lines})
    else:
        _show(radio, lines)


def _show(radio: "Probed", lines: str) -> None:
    named = f" {radio.name!r}" if radio.name else ""
    say(f"{radio.title}{named}: profile {radio.profile}, SNMP version {radio.version}", "bold")
    receives = "does not say what it receives" if radio.rx is None else f"receives {radio.rx:,g}"
    derated = f" That is {radio.factor:.0%} of what it reports." if radio.factor < 1 else ""
    say(f"It transmits {radio.tx:,g} Mbit/s, and {receives}.{derated}")
    if len(radio.carriers) > 1:
        _show_rows("Carriers, added up; choose --rows if they serve several links", radio.carriers)
    if radio.other_links:
        say(f"That is the link in row {', '.join(radio.rows)}.")
        _show_rows("Its other links; choose one with --rows", radio.other_links)
    if radio.caution:
        say(radio.caution, "yellow")
    say("\n# For the inventory:", "dim")
    say(lines.rstrip())


def _show_rows(title: str, rows: "dict[str, Rates]") -> None:
    say(f"\n{title}:")
    cells = [(index, float(rates.tx), rates.rx) for index, rates in rows.items()]
    results.print(table("", ("row", ">tx", ">rx"), cells))
