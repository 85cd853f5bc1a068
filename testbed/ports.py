"""Listening addresses that no other testbed, and no other program, is using."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from controller.api.addresses import Address, parse_address
from planner.errors import InputError


@contextmanager
def reserve(text: str | None, place: str, usual: str) -> Iterator[str]:
    """The loopback address `text`, or a free port in its place if it asks for port 0.

    It stays reserved against other testbeds, also while its server starts or restarts; so a
    testbed never reports to another's controller. With no `text`: `usual`, or else any.
    """
    address = parse_address(text or usual, place)
    if address.path is not None or not address.is_local:
        remedy = "write 127.0.0.1:PORT, and reach it from elsewhere with `ssh -L`"
        raise InputError("the testbed listens on loopback only", place=place, remedy=remedy)
    with socket.socket(socket.AF_UNIX) as claim:
        try:
            port = _claim(claim, address)
        except OSError as error:
            if text:
                cause = f"cannot listen on {address}: {error.strerror}"
                raise InputError(cause, place=place, remedy="port 0 picks a free one") from None
            port = _claim(claim, replace(address, port=0))
        yield str(replace(address, port=port))


def _claim(claim: socket.socket, address: Address) -> int:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    with socket.socket(family) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((address.host, address.port))
        port = int(probe.getsockname()[1])
        claim.bind(f"\0flowthin-port-{port}")  # an abstract name, which ends with this process
        return port
