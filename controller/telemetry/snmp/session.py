"""Questions to one SNMP agent, and what to tell the user when they fail."""

import asyncio
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from ipaddress import ip_address
from pathlib import Path

from gufo.snmp import SnmpAuthError, SnmpError
from gufo.snmp.aio import SnmpSession

from controller.api.addresses import Address
from controller.telemetry.snmp.credentials import read_credentials
from controller.telemetry.snmp.settings import SnmpLogin
from planner.errors import FlowthinError, InputError

MOST_ROWS = 1024
_OIDS_PER_REQUEST = 16
_FAILURES_UNTIL_ANY_VERSION = 10

Objects = dict[str, object]


class RadioError(FlowthinError):
    """A radio gave no reading. `kind` is the name under which that is counted."""

    exit_status = 1
    kind = "snmp_value"


class NoAnswerError(RadioError):
    kind = "snmp_no_answer"


class NoRowsError(RadioError):
    """It answers, but has no row for the link: its peer is gone, or it never had these objects."""


class LoginError(RadioError):
    kind = "snmp_login"


class Session:
    """Starts afresh after each failure: the name is resolved and the secrets are read again.

    Version 3 needs that too, since an agent that has restarted ignores its old sessions.
    """

    def __init__(self, address: Address, login: SnmpLogin, timeout: float, folder: Path) -> None:
        self._address, self._login, self._timeout, self._folder = address, login, timeout, folder
        self._open: SnmpSession | None = None
        self._failures = self._turn = 0
        self._has_answered = False
        self.version = ""
        """The one last tried."""

    async def get(self, oids: Sequence[str]) -> Objects:
        """Those of `oids` that the agent has. Version 1 gives none if one is missing."""
        found: Objects = {}
        async with self._asking() as agent:
            for start in range(0, len(oids), _OIDS_PER_REQUEST):
                found |= await agent.get_many(oids[start : start + _OIDS_PER_REQUEST])
        return found

    async def walk(self, column: str) -> Objects:
        """The objects below `column`. It gets two tries, as a search takes many walks."""
        try:
            return await self._walk(column)
        except NoAnswerError:
            if self._failures > 1 or not self._has_answered:
                raise
            return await self._walk(column)

    async def _walk(self, column: str) -> Objects:
        found: list[tuple[str, object]] = []
        async with self._asking() as agent:
            async for item in agent.fetch(column):
                found.append(item)
                if len(found) > MOST_ROWS:
                    raise RadioError(f"its table {column} has more than {MOST_ROWS} rows")
        return dict(found)

    @asynccontextmanager
    async def _asking(self) -> AsyncIterator[SnmpSession]:
        try:
            self._open = self._open or await self._connect()
            yield self._open
        except BaseException as error:
            if not _is_failed_request(error):
                raise
            self._open = None
            self._failures += 1
            if not self._has_answered or self._failures >= _FAILURES_UNTIL_ANY_VERSION:
                self._turn += 1
            raise self._explained(error) from None
        self._has_answered, self._failures = True, 0

    async def _connect(self) -> SnmpSession:
        credentials = read_credentials(self._login, self._folder)
        self.version = list(credentials.versions)[self._turn % len(credentials.versions)]
        agent = SnmpSession(
            await _resolve(self._address.host),
            self._address.port,
            community=credentials.community,
            user=credentials.usm_user,
            version=credentials.versions[self.version],
            timeout=self._timeout,
        )
        await agent.refresh()
        return agent

    def _explained(self, error: BaseException) -> RadioError:
        if isinstance(error, InputError):
            return LoginError(str(error))
        if isinstance(error, SnmpAuthError):
            return LoginError("it refuses the login; check the user, the passwords and algorithms")
        if isinstance(error, TimeoutError):
            if self._has_answered:
                return NoAnswerError("it has stopped answering")
            secret = "the privacy password" if self._login.username else "the community"
            if not (self._login.username or self._login.secret("community")):
                secret += " (none was given, so it is `public`)"
            return NoAnswerError(f"it has never answered; check its address and {secret}")
        if isinstance(error, OSError):
            return NoAnswerError(f"it cannot be reached: {error.strerror or error}")
        return RadioError(f"its answer makes no sense: {str(error)[:100]}")


def _is_failed_request(error: BaseException) -> bool:
    """Some damaged answers make the library's Rust code panic, which raises no `Exception`."""
    is_panic = type(error).__name__ == "PanicException"
    return is_panic or isinstance(error, OSError | SnmpError | ValueError | RuntimeError)


async def _resolve(host: str) -> str:
    """An address is not handed to the resolver, where it could queue behind a slow name."""
    try:
        return str(ip_address(host))
    except ValueError:
        pass
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except UnicodeError:
        raise OSError("that is no host name") from None
    # Agents listen on IPv4 unless they are told otherwise.
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])
