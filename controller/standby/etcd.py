"""The few calls that we make to etcd, each of which tries the members in turn.

It uses only the stubs of `aetcd`, whose own client has no TLS and knows one member.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Self

import grpc
from aetcd.rpc import rpc_pb2 as rpc
from aetcd.rpc import rpc_pb2_grpc as stubs

from controller.api.client import open_channel
from controller.settings import Settings
from controller.standby.endpoints import endpoints_of
from planner.errors import FlowthinError

Condition = Any

_QUICK, _SECONDS_PER_BYTE, _BULKY = 0.5, 4e-6, 5.0
"""How long a member has to answer: a small call, each byte written, and a large read."""
_REQUIRE_LEADER = (("hasleader", "true"),)
"""A member that is cut off from the others then refuses at once."""


class EtcdError(FlowthinError):
    """No member answers. A write that was sent may still take effect."""


class Stored(NamedTuple):
    value: bytes
    revision: int


class Etcd:
    """Keys are below the settings' prefix. Every call is safe from any thread."""

    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.etcd_prefix.rstrip("/") + "/"
        self._members = [
            (each.address, open_channel(each.address, each.tls)) for each in endpoints_of(settings)
        ]
        self._preferred = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for _address, channel in self._members:
            channel.close()

    def read(self, folder: str, is_bulky: bool = False) -> dict[str, Stored]:
        """All keys that start with `folder`, as they are at one moment that has not passed yet."""
        start = self._key(folder)
        request = rpc.RangeRequest(key=start, range_end=start + b"\xff")
        found = self._call(
            lambda to: stubs.KVStub(to).Range, request, _BULKY if is_bulky else _QUICK
        )
        return {
            each.key.decode(errors="replace").removeprefix(self._prefix): Stored(
                each.value, each.mod_revision
            )
            for each in found.kvs
        }

    def write(
        self,
        changes: Mapping[str, bytes | None],
        only_if: Iterable[Condition] = (),
        leases: Mapping[str, int] | None = None,
    ) -> bool:
        """Make all `changes`, or none if a condition fails. None deletes a key."""
        request = rpc.TxnRequest(compare=only_if)
        for name, value in changes.items():
            if value is None:
                request.success.add(request_delete_range={"key": self._key(name)})
            else:
                lease = (leases or {}).get(name, 0)
                put = {"key": self._key(name), "value": value, "lease": lease}
                request.success.add(request_put=put)
        seconds = _QUICK + request.ByteSize() * _SECONDS_PER_BYTE
        return bool(self._call(lambda to: stubs.KVStub(to).Txn, request, seconds).succeeded)

    def has_revision(self, name: str, revision: int) -> Condition:
        """That a key was last written at `revision`; 0 stands for a key that is absent."""
        return rpc.Compare(key=self._key(name), target="MOD", result="EQUAL", mod_revision=revision)

    def compares(self, name: str, relation: str, value: bytes) -> Condition:
        """That a key exists, and is EQUAL to, LESS or GREATER than `value`, byte by byte."""
        return rpc.Compare(key=self._key(name), target="VALUE", result=relation, value=value)

    def grant(self, seconds: int) -> int:
        request = rpc.LeaseGrantRequest(TTL=seconds)
        return int(self._call(lambda to: stubs.LeaseStub(to).LeaseGrant, request).ID)

    def renew(self, lease: int) -> int:
        """The seconds for which `lease` now lasts; 0 if it has run out."""

        def once(to: grpc.Channel) -> Callable[..., Any]:
            stream = stubs.LeaseStub(to).LeaseKeepAlive
            return lambda request, **options: next(stream(iter([request]), **options))

        return max(0, int(self._call(once, rpc.LeaseKeepAliveRequest(ID=lease)).TTL))

    def revoke(self, lease: int) -> None:
        with suppress(EtcdError):  # it then runs out by itself
            self._call(lambda to: stubs.LeaseStub(to).LeaseRevoke, rpc.LeaseRevokeRequest(ID=lease))

    def _key(self, name: str) -> bytes:
        return (self._prefix + name).encode()

    def _call(
        self,
        method_of: Callable[[grpc.Channel], Callable[..., Any]],
        request: Any,
        seconds: float = _QUICK,
    ) -> Any:
        failures, first = [], self._preferred
        for turn in range(len(self._members)):
            number = (first + turn) % len(self._members)
            address, channel = self._members[number]
            try:
                answer = method_of(channel)(request, timeout=seconds, metadata=_REQUIRE_LEADER)
            except grpc.RpcError as error:
                failures.append(f"{address}: {_cause(error)}")
            except StopIteration:
                failures.append(f"{address}: it hung up")
            else:
                self._preferred = number
                return answer
        raise EtcdError(f"etcd does not answer ({'; '.join(sorted(failures))})")


def _cause(error: grpc.RpcError) -> str:
    detail = error.details() or ""
    if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
        return "it is silent"
    if "refused" in detail.lower():
        return "nothing listens there"
    if "failed to connect" in detail:
        return "no connection was made; check the address, and TLS on both sides"
    return detail[:200]
