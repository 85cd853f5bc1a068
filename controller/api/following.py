"""Finds the leader among several controllers, and moves a call to its successor."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import grpc

from controller.api.v1 import controller_pb2 as api
from controller.api.v1.controller_pb2_grpc import ControllerStub
from controller.core.status import Role

_ASK_EVERY = 0.1
_ASK_WITHIN = 5.0
_READS_WAIT = 1.0
"""Seconds for which a read looks for a leader, before it makes do with a standby."""
_GONE = grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED

Start = Callable[[ControllerStub, float], Any]
"""Starts a call with that many seconds, and returns its future."""


class CallError(Exception):
    """`failures` are by address. There are none if controllers answer, and none of them leads."""

    def __init__(self, failures: Mapping[str, grpc.RpcError]) -> None:
        self.failures = failures


class _Leader(NamedTuple):
    generation: int
    address: str


class Follower:
    """A leader that is paused or cut off never fails a call. So while one waits for its answer,
    the others are asked whether they have taken over. Safe from any thread."""

    def __init__(self, stubs: Mapping[str, ControllerStub]) -> None:
        self._stubs = stubs
        self._leader: _Leader | None = None

    def call(self, start: Start, seconds: float, is_read: bool = False) -> Any:
        """A call that is moved is sent again, so it must do no harm twice."""
        deadline = time.monotonic() + seconds
        survey, attempt = _Survey(self._stubs), None
        # A standby would answer a read too, so that the last leader cannot be relied on for one.
        target = None if is_read else self._leader
        try:
            while (left := deadline - time.monotonic()) > 0 or attempt:
                if target and not attempt:
                    attempt = start(self._stubs[target.address], left)
                    attempt.add_done_callback(lambda _: survey.news.set())
                if attempt:
                    survey.wait()
                if target and attempt and attempt.done():
                    if attempt.code() == grpc.StatusCode.OK:
                        self._leader = target if target.generation >= 0 else None
                        return attempt.result()
                    if attempt.code() not in _GONE:
                        raise CallError({target.address: attempt.exception()})
                    survey.forget(target.address)
                    target = attempt = None
                best = survey.best(may_be_standby=is_read)
                if best and (not target or best.generation > target.generation):
                    if attempt:
                        attempt.cancel()
                    target, attempt = best, None
                elif not target:
                    survey.require_someone()
                    survey.wait()
            raise CallError({})
        finally:
            survey.close()
            if attempt:
                attempt.cancel()


class _Survey:
    """Asks each controller for its role, again and again, and waits for none of them."""

    def __init__(self, stubs: Mapping[str, ControllerStub]) -> None:
        self.news = threading.Event()
        self._stubs, self._began = stubs, time.monotonic()
        self._asking: dict[str, Any] = {}
        self._next_turn = dict.fromkeys(stubs, 0.0)
        self._said: dict[str, Any] = {}
        """The last answer of each, or its failure."""

    def wait(self) -> None:
        self.news.wait(_ASK_EVERY)
        self.news.clear()

    def forget(self, address: str) -> None:
        self._said.pop(address, None)

    def best(self, may_be_standby: bool) -> _Leader | None:
        """The leader of the latest generation. A standby counts as one of generation -1."""
        self._ask()
        is_over = (
            len(self._said) == len(self._stubs) or time.monotonic() > self._began + _READS_WAIT
        )
        found = [
            _Leader(said.generation if said.role == Role.LEADER else -1, address)
            for address, said in self._said.items()
            if isinstance(said, api.GetRoleResponse)
            and (said.role == Role.LEADER or (may_be_standby and is_over))
        ]
        return max(found, default=None)

    def require_someone(self) -> None:
        failures = {a: said for a, said in self._said.items() if isinstance(said, grpc.RpcError)}
        if len(failures) == len(self._stubs):
            raise CallError({address: failures[address] for address in self._stubs})

    def close(self) -> None:
        for asking in self._asking.values():
            asking.cancel()

    def _ask(self) -> None:
        now = time.monotonic()
        for address, stub in self._stubs.items():
            if (asking := self._asking.get(address)) and asking.done():
                self._said[address] = asking.exception() or asking.result()
                del self._asking[address]
            elif not asking and now >= self._next_turn[address]:
                asking = stub.GetRole.future(api.GetRoleRequest(), timeout=_ASK_WITHIN)
                asking.add_done_callback(lambda _: self.news.set())
                self._asking[address], self._next_turn[address] = asking, now + _ASK_EVERY
