"""From the objects of a radio's table to a link's rates."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from controller.telemetry.snmp.profiles import Profile
from controller.telemetry.snmp.session import NoRowsError, RadioError
from controller.telemetry.snmp.settings import is_row
from controller.telemetry.units import mbps_per

MOST_MBPS = 1e6
_NOT_AVAILABLE = (2**31 - 1, 2**32 - 1, 2**64 - 1)
"""Agents give the largest number of a type when they have no value."""


@dataclass(frozen=True)
class Rates:
    """Mbit/s that traffic can use."""

    tx: float
    rx: float | None


@dataclass(frozen=True)
class Row:
    index: str
    """In a profile with several columns for `tx`, it starts with the number of the column."""
    tx: str
    rx: str | None

    @property
    def oids(self) -> list[str]:
        return [self.tx, self.rx] if self.rx else [self.tx]


def rows_in(profile: Profile, objects: Mapping[str, object]) -> list[Row]:
    """The rows that `objects` give a transmit rate for."""
    rows = []
    for number, column in enumerate(profile.tx):
        for oid in objects:
            if oid.startswith(f"{column}."):
                index = oid.removeprefix(f"{column}.")
                rx = f"{profile.rx[number]}.{index}" if profile.rx else None
                name = f"{number + 1}.{index}" if profile.tx[1:] else index
                rows.append(Row(name, oid, rx if rx in objects else None))
    return rows


def by_link(profile: Profile, rows: Iterable[Row]) -> dict[str, list[Row]]:
    """The rows of each link, by the start of their indexes."""
    links: dict[str, list[Row]] = {}
    for row in rows:
        links.setdefault(".".join(row.index.split(".")[: profile.link_index]), []).append(row)
    return links


def choose(profile: Profile, rows: Sequence[Row], wanted: Sequence[str]) -> list[Row]:
    """The rows that are `wanted`; or all, as long as they belong to one link."""
    if not rows:
        raise NoRowsError(f"it has no rows under {profile.tx[0]}: no peer, or another firmware")
    if not wanted:
        if len(links := by_link(profile, rows)) > 1:
            raise RadioError(f"it serves several links; choose `rows` from {_some(list(links))}")
        return list(rows)
    if not (chosen := [row for row in rows if any(is_row(row.index, name) for name in wanted)]):
        present = _some([row.index for row in rows])
        raise NoRowsError(f"it has no row {_some(wanted)}, only {present}")
    return chosen


def carriers(
    profile: Profile, rows: Iterable[Row], objects: Mapping[str, object], factor: float | None
) -> dict[str, Rates]:
    """The rates of those of `rows` that are carriers, by index."""
    factor = factor or profile.factor
    found = {}
    for row in rows:
        tx, *rx = (_mbps(profile, oid, objects[oid]) for oid in row.oids)
        if not 0 < tx < profile.least_carrier:
            found[row.index] = Rates(factor * tx, factor * rx[0] if rx else None)
    if not found:
        raise RadioError(f"none of its rows reaches {profile.least_carrier:g} Mbit/s")
    return found


def total(rates: Iterable[Rates]) -> Rates:
    """To the bit per second. There is a receive rate only if each carrier has one."""
    tx, rx = zip(*((each.tx, each.rx) for each in rates), strict=True)
    return Rates(round(sum(tx), 6), None if None in rx else round(sum(rx), 6))


def _mbps(profile: Profile, oid: str, value: object) -> float:
    if isinstance(value, int | float | bytes):
        with suppress(ValueError):
            mbps = float(value) * mbps_per(profile.unit)
            if 0 <= mbps <= MOST_MBPS and value not in _NOT_AVAILABLE:
                return mbps
    raise RadioError(f"{oid} is {repr(value)[:40]}, which is no rate in {profile.unit}")


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")
