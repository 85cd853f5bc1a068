"""Where etcd's members are, and which of them are reached under TLS."""

import re
from typing import NamedTuple

from controller.api.addresses import parse_address, split_addresses
from controller.settings import Settings, Tls
from planner.errors import InputError

_PLACE = "`etcd=`"
_SCHEME = re.compile(r"(?:(https?)://)?(.*?)/?", re.IGNORECASE | re.DOTALL)


class Endpoint(NamedTuple):
    address: str
    tls: Tls | None


def endpoints_of(settings: Settings) -> list[Endpoint]:
    """Refuses clear text beyond loopback, and settings that contradict an election."""
    if settings.shadow:
        raise InputError("shadow mode has no leader", remedy=f"leave out {_PLACE}")
    if settings.state:
        raise InputError(f"with {_PLACE} the state is kept there", remedy="leave out `state=`")
    return [_endpoint(text, settings) for text in split_addresses(settings.etcd, _PLACE)]


def _endpoint(text: str, settings: Settings) -> Endpoint:
    match = _SCHEME.fullmatch(text)
    assert match
    scheme, address = (match[1] or "").lower(), parse_address(match[2], _PLACE)
    if scheme == "https" and not settings.tls:
        raise InputError(f"{text} needs certificates", place=_PLACE, remedy="give `tls=`")
    is_clear = scheme == "http" or not settings.tls or (address.is_local and not scheme)
    if is_clear and not (address.is_local or settings.insecure):
        protect = "write https://" if settings.tls else "give `tls=`"
        raise InputError(
            f"the state would travel to {address} in clear text",
            place=_PLACE,
            remedy=f"{protect}, or accept the risk with `insecure=True`",
        )
    return Endpoint(str(address), None if is_clear else settings.tls)
