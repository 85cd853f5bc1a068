"""Asks one radio what it is and how fast it runs."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import yaml

from controller.telemetry.snmp import table
from controller.telemetry.snmp.credentials import read_credentials
from controller.telemetry.snmp.profiles import Profiles, only, read_profiles
from controller.telemetry.snmp.reader import find_profile, no_profile
from controller.telemetry.snmp.session import NoAnswerError, RadioError, Session
from controller.telemetry.snmp.settings import SnmpLogin, SnmpRadio, is_row, radio_address
from planner.formats.documents import build
from planner.formats.files import PathName

_SYSTEM_NAME = "1.3.6.1.2.1.1.5.0"


@dataclass(frozen=True)
class Probed:
    """Rates are Mbit/s that traffic can use: carriers are added up, and `factor` is applied."""

    address: str
    name: str
    """What the radio calls itself."""
    version: str
    profile: str
    title: str
    tx: float
    rx: float | None
    """None if the radio does not say."""
    factor: float
    rows: tuple[str, ...]
    """What selects this link, if the radio serves several."""
    carriers: dict[str, table.Rates]
    """By their index."""
    other_links: dict[str, table.Rates]
    """The rest of its table, by the `rows` that select each."""
    caution: str


def probe(
    address: str,
    login: SnmpLogin | None = None,
    *,
    profile: str | None = None,
    profiles: PathName | None = None,
    rows: Sequence[str] = (),
    factor: float | str | None = None,
    timeout: float = 2.0,
) -> Probed:
    """Ask the radio at `HOST[:PORT]`. Of several links, it reads `rows` or else the first.

    `profiles` is a file with more profiles. Raises FlowthinError if the radio gives no rate.
    """
    where, login = radio_address(address), login or SnmpLogin()
    choices = {"address": address, "link": "-", "rows": rows, "factor": factor, "timeout": timeout}
    radio = build(SnmpRadio, choices)
    read_credentials(login, Path())
    candidates = only(read_profiles(Path(profiles) if profiles else None), profile)
    try:
        return asyncio.run(_ask(Session(where, login, timeout, Path()), radio, candidates))
    except RadioError as error:
        raise type(error)(f"radio {where}: {error}") from None


def inventory_lines(
    radio: Probed,
    link: str,
    sender: str,
    login: SnmpLogin | None = None,
    profiles: PathName | None = None,
) -> str:
    """The `telemetry` section that follows `radio`. It names secrets, and does not hold them."""
    entry: dict[str, object] = {"address": radio.address, "link": link, "sender": sender}
    entry |= {"profile": radio.profile, "version": radio.version}
    if radio.rows:
        entry["rows"] = list(radio.rows)
    if radio.factor != 1:
        entry["factor"] = radio.factor
    shared = (login or SnmpLogin()).field_values() | {"profiles": profiles and Path(profiles)}
    # An inventory finds files from its own folder, which need not be this one.
    section: dict[str, object] = {
        key: str(value.absolute()) if isinstance(value, Path) else value
        for key, value in shared.items()
        if value and key != "version"
    }
    section["radios"] = [entry]
    return yaml.safe_dump({"telemetry": {"snmp": section}}, sort_keys=False, allow_unicode=True)


async def _ask(session: Session, radio: SnmpRadio, candidates: Profiles) -> Probed:
    own_name = await _name_of(session)
    if not (found := await find_profile(session, candidates)):
        raise no_profile(candidates)
    name, objects = found
    profile = candidates[name]
    present = table.rows_in(profile, objects)
    links = table.by_link(profile, present)
    wanted = radio.rows or (tuple(links)[:1] if len(links) > 1 else ())
    chosen = table.choose(profile, present, wanted)
    if missing := [row for row in wanted if not any(is_row(r.index, row) for r in chosen)]:
        raise RadioError(f"it has no row {', '.join(missing)}")
    carriers = table.carriers(profile, chosen, objects, radio.factor)
    others = {}
    for key, rows in links.items():
        if set(rows).isdisjoint(chosen):
            with suppress(RadioError):  # an unused slot must not spoil the answer
                rates = table.carriers(profile, rows, objects, radio.factor)
                others[key] = table.total(rates.values())
    total = table.total(carriers.values())
    return Probed(
        address=radio.address,
        name=own_name,
        version=session.version,
        profile=name,
        title=profile.title,
        tx=total.tx,
        rx=total.rx,
        factor=radio.factor or profile.factor,
        rows=wanted,
        carriers={index: table.total([rates]) for index, rates in carriers.items()},
        other_links=others,
        caution=profile.caution,
    )


async def _name_of(session: Session) -> str:
    try:
        system = await session.get([_SYSTEM_NAME])
    except NoAnswerError:  # the second try is with version 1, if that is allowed
        system = await session.get([_SYSTEM_NAME])
    name = system.get(_SYSTEM_NAME)
    return name[:200].decode(errors="replace") if isinstance(name, bytes) else ""
