"""Addresses as people type them, and the rule for listening beyond this machine."""

import errno
import re
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address
from pathlib import Path

from planner.errors import InputError

LOOPBACK = "127.0.0.1"
_LONGEST_SOCKET_PATH = 107
_HOST_AND_PORT = re.compile(
    r"(?:(?:\[(?P<v6>[^\]]+)\]|(?P<host>[A-Za-z0-9_.-]*)):)?(?P<port>[0-9]{1,5})"
)
_LISTED = re.compile(r"\s*unix:.*?(?=,\s*(?:unix:|[^,/]*:\d+\s*(?:,|$))|$)|[^,]+")
"""A socket's path may hold commas, so it ends only where another address begins."""


@dataclass(frozen=True)
class Address:
    """A TCP host and port, or else the `path` of a Unix socket."""

    host: str = LOOPBACK
    port: int = 0
    path: str | None = None

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach it. Names are not resolved: they may change."""
        if self.path is not None or self.host.lower() == "localhost":
            return True
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        if self.path is not None:
            return f"unix:{self.path}"
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, place: str | None = None) -> Address:
    """`HOST:PORT`, `[IPv6]:PORT`, `unix:PATH`, or `:PORT` and `PORT` on loopback."""
    text = text.strip()
    if text.startswith("unix:"):
        path = re.sub(r"^unix:(//(?=/))?", "", text)
        if not 0 < len(path.encode(errors="replace")) <= _LONGEST_SOCKET_PATH:
            raise InputError(
                f"the path of a Unix socket has 1 to {_LONGEST_SOCKET_PATH} bytes", place=place
            )
        return Address(path=path)
    match = _HOST_AND_PORT.fullmatch(text)
    if not match or int(match["port"]) > 65535 or (match["v6"] and not _is_ipv6(match["v6"])):
        raise InputError(
            f"{text!r} is no address",
            place=place,
            remedy="write HOST:PORT, [IPv6]:PORT, PORT or unix:PATH, with a port up to 65535",
        )
    return Address(match["v6"] or match["host"] or LOOPBACK, int(match["port"]))


def split_addresses(texts: Iterable[str], place: str) -> list[str]:
    """Each address once. A text may list several with commas."""
    parts = (part for text in texts for part in _LISTED.findall(text))
    if not (addresses := list(dict.fromkeys(filter(None, map(str.strip, parts))))):
        raise InputError("'' is no address", place=place, remedy="write HOST:PORT")
    return addresses


def listening_address(text: str, place: str, *, tls: bool | None, insecure: bool) -> Address:
    """An address to listen on. `tls` is None for a listener that has no TLS to offer."""
    address = parse_address(text, place)
    if not (address.is_local or tls or insecure):
        protect = "put a proxy before it" if tls is None else "give `tls=`"
        raise InputError(
            f"{address} would be open to other machines without TLS",
            place=place,
            remedy=f"listen on {LOOPBACK}, {protect}, or accept the risk with `insecure=True`",
        )
    return address


def require_free(address: Address, place: str) -> None:
    """Say why `address` cannot be listened on. A socket file that nobody answers on is free."""
    try:
        if address.path is None:
            _try_port(address.host, address.port)
        else:
            _try_socket_file(Path(address.path))
    except (OSError, UnicodeError) as error:
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "it is already in use" if in_use else getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {address}: {cause}",
            place=place,
            remedy=("stop what listens there, or " if in_use else "") + "choose another address",
        ) from None


def _try_port(host: str, port: int) -> None:
    family, *_, where = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    with socket.socket(family) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind(where)


def _try_socket_file(path: Path) -> None:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if path.is_socket() and probe.connect_ex(str(path)) == errno.ECONNREFUSED:
            return
    with socket.socket(socket.AF_UNIX) as probe:
        probe.bind(str(path))
        path.unlink()


def _is_ipv6(text: str) -> bool:
    try:
        IPv6Address(text)
    except ValueError:
        return False
    return True
