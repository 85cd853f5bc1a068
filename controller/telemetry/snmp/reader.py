"""Reads one link's rates from a radio, in as few requests as it can."""

import math
from collections.abc import Sequence

from controller.telemetry.snmp import table
from controller.telemetry.snmp.profiles import Profile, Profiles, likeliest_first
from controller.telemetry.snmp.session import NoRowsError, Objects, Session
from controller.telemetry.snmp.settings import is_row

SYSTEM_OID = "1.3.6.1.2.1.1.2.0"
WALK_EVERY = 30.0
"""Seconds after which new rows are looked for."""


async def walk_table(session: Session, profile: Profile) -> Objects:
    objects: Objects = {}
    for column in profile.tx:
        objects |= await session.walk(column)
    for column in profile.rx if objects else ():
        objects |= await session.walk(column)
    return objects


async def find_profile(session: Session, profiles: Profiles) -> tuple[str, Objects] | None:
    """The first profile whose table the radio has, and that table."""
    system = await session.get([SYSTEM_OID])
    for name in likeliest_first(profiles, str(system.get(SYSTEM_OID))):
        if objects := await walk_table(session, profiles[name]):
            return name, objects
    return None


def no_profile(profiles: Profiles) -> NoRowsError:
    which = "any profile" if len(profiles) > 1 else f"profile {next(iter(profiles))}"
    return NoRowsError(
        f"it answers, but not for the objects of {which}; "
        "it may have no peer, hide them from this login, or need a profile of its own"
    )


class Reader:
    """Walks the table once, and then asks for its rows in one request while they all exist."""

    def __init__(
        self, session: Session, profiles: Profiles, wanted: Sequence[str], factor: float | None
    ) -> None:
        self._session, self._profiles = session, profiles
        self._wanted, self._factor = wanted, factor
        self._profile = next(iter(profiles.values())) if len(profiles) == 1 else None
        self._rows: list[table.Row] = []
        self._walk_due = self._search_due = -math.inf

    async def read(self, now: float) -> table.Rates:
        """RadioError if there is no reading."""
        if self._profile and self._rows and now < self._walk_due:
            oids = [oid for row in self._rows for oid in row.oids]
            objects = await self._session.get(oids)
            if all(oid in objects for oid in oids):
                return self._rates(self._profile, objects)
        self._rows = []
        profile, objects = await self._find_table(now)
        self._profile, self._walk_due = profile, now + WALK_EVERY
        self._rows = table.choose(profile, table.rows_in(profile, objects), self._wanted)
        return self._rates(profile, objects)

    @property
    def missing_rows(self) -> list[str]:
        """Those that are wanted, but added nothing to the last reading."""
        return [
            name for name in self._wanted if not any(is_row(row.index, name) for row in self._rows)
        ]

    async def _find_table(self, now: float) -> tuple[Profile, Objects]:
        if profile := self._profile:
            objects = await self._named_rows(profile) or await walk_table(self._session, profile)
            if objects:
                return profile, objects
        # The radio is new to us, or has been replaced or updated.
        if len(self._profiles) > 1 and now >= self._search_due:
            if found := await find_profile(self._session, self._profiles):
                return self._profiles[found[0]], found[1]
            self._search_due = now + WALK_EVERY
        raise no_profile(self._profiles)

    async def _named_rows(self, profile: Profile) -> Objects | None:
        """If whole indexes are wanted, the table of a large chassis need not be walked."""
        if (
            not self._wanted
            or profile.tx[1:]
            or any(set(name) & {":", "-"} for name in self._wanted)
        ):
            return None
        oids = [f"{column}.{index}" for column in profile.tx + profile.rx for index in self._wanted]
        objects = await self._session.get(oids)
        return objects if len(objects) == len(oids) else None

    def _rates(self, profile: Profile, objects: Objects) -> table.Rates:
        return table.total(table.carriers(profile, self._rows, objects, self._factor).values())
