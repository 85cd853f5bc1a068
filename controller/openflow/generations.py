"""Generation ids: the one number that a switch keeps about its primary controller.

A switch refuses a role to an id that is behind the last one it accepted, and tells any controller
that last one. The primary raises its id every second, so an id also shows whether its owner lives.

    a single controller   count (15 bits)  0  its IPv4 address (32)          its port (16)
    an elected leader     term  (15 bits)  1  heartbeats (31)  unsaved (1)   its group (16)

Like the switch, we compare ids and terms on a circle, so that they may wrap around.
"""

import hashlib
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Protocol

NO_GENERATION = 2**64 - 1
"""What a switch answers if no controller has claimed it since it started."""
UNSAVED_AFTER = 3.0
"""Seconds of failed saves after which a leader marks its id. A successor would have come by now."""
_CIRCLE = 2**64
_COUNT = 1 << 49
_ELECTED = 1 << 48
_HEARTBEAT = 1 << 17
_UNSAVED = 1 << 16
_LOW_BITS = 1 << 16
_TAKEOVER = 16 * _COUNT
"""More than a heartbeat that the former owner may still have under way."""

SocketName = tuple[str, int] | str


class Claimant(Protocol):
    """A controller that wants to be primary.

    `found` is the id that a switch shows, and `here` our end of its connection.
    """

    @property
    def is_elected(self) -> bool: ...

    def may_follow(self, found: int, here: SocketName) -> bool:
        """Whether the switch may be claimed at once."""

    def may_replace(self, found: int) -> bool:
        """Whether it may be claimed once the owner of `found` has been silent for a while."""

    def is_deposed_by(self, found: int, is_alive: bool) -> bool: ...

    def misses_reports_of(self, found: int) -> bool:
        """Whether the owner of `found` may have acted on reports that our stored state lacks."""

    def first_id(self, found: int, here: SocketName) -> int: ...

    def next_id(self, held: int) -> int: ...


class Single:
    """A controller without standbys. An id with its own address is from its last run."""

    is_elected = False

    def may_follow(self, found: int, here: SocketName) -> bool:
        return found == NO_GENERATION or found % _COUNT == _signature(here)

    def may_replace(self, found: int) -> bool:
        return True

    def is_deposed_by(self, found: int, is_alive: bool) -> bool:
        return False

    def misses_reports_of(self, found: int) -> bool:
        return _is_elected(found)

    def first_id(self, found: int, here: SocketName) -> int:
        return (found - found % _COUNT + _TAKEOVER + _signature(here)) % _CIRCLE

    def next_id(self, held: int) -> int:
        return (held + _COUNT) % _CIRCLE


@dataclass(frozen=True)
class Elected:
    """The leader of a group of controllers, for one term."""

    term: int
    group: int
    has_lease: Callable[[], bool]
    """Whether it is certain, at this moment, that there is no later term."""
    unsaved_for: Callable[[], float]
    """For how many seconds its state has failed to reach etcd."""
    is_elected = True

    def may_follow(self, found: int, here: SocketName) -> bool:
        if found == NO_GENERATION:  # the switch may have forgotten a later leader
            return self.has_lease()
        return self._is_of_group(found) and not self._is_later(found)

    def may_replace(self, found: int) -> bool:
        return found == NO_GENERATION or self.has_lease()

    def is_deposed_by(self, found: int, is_alive: bool) -> bool:
        """A later term that is silent while we have the lease is from before etcd was restored."""
        is_successor = self._is_of_group(found) and self._is_later(found)
        return is_successor and (is_alive or not self.has_lease())

    def misses_reports_of(self, found: int) -> bool:
        if found == NO_GENERATION or self._is_own(found):
            return False
        return is_marked_unsaved(found) or not self._is_of_group(found) or self._is_later(found)

    def first_id(self, found: int, here: SocketName) -> int:
        if self._is_own(found):
            return self.next_id(found)
        first = self.term * _COUNT % _CIRCLE + _ELECTED + self.group % _LOW_BITS
        return first + _UNSAVED * self.misses_reports_of(found)

    def next_id(self, held: int) -> int:
        is_unsaved = self.unsaved_for() > (0.0 if held & _UNSAVED else UNSAVED_AFTER)
        return (held & ~_UNSAVED) + _HEARTBEAT + _UNSAVED * is_unsaved

    def _is_of_group(self, found: int) -> bool:
        return _is_elected(found) and found % _LOW_BITS == self.group % _LOW_BITS

    def _is_own(self, found: int) -> bool:
        return self._is_of_group(found) and (self.term - found // _COUNT) * _COUNT % _CIRCLE == 0

    def _is_later(self, found: int) -> bool:
        return _is_behind(self.term * _COUNT, found - found % _COUNT)


def steps_between(found: int, wanted: int) -> Iterator[int]:
    """Ids that take a switch round the circle, until `wanted` is no longer behind."""
    while found != NO_GENERATION and _is_behind(wanted, found):
        found = (found + _CIRCLE // 3) % _CIRCLE
        yield found


def is_marked_unsaved(generation: int) -> bool:
    return _is_elected(generation) and bool(generation & _UNSAVED)


def owner_of(generation: int) -> str:
    if _is_elected(generation):
        return "a controller that was elected through etcd"
    address, port = divmod(generation % _ELECTED, _LOW_BITS)
    if address >> 24:
        return f"the controller at {IPv4Address(address)}:{port}"
    return "another controller, which `ovs-vsctl list controller` shows with the role master"


def _is_elected(generation: int) -> bool:
    return generation != NO_GENERATION and bool(generation & _ELECTED)


def _is_behind(one: int, other: int) -> bool:
    return (one - other) % _CIRCLE >= _CIRCLE // 2


def _signature(here: SocketName) -> int:
    """An address that does not fit is hashed into 0.0.0.0/8, which no host has."""
    if isinstance(here, tuple) and ":" not in here[0]:
        return int(IPv4Address(here[0])) * _LOW_BITS + here[1]
    return int.from_bytes(hashlib.sha256(f"{socket.gethostname()} {here}".encode()).digest()[:5])
