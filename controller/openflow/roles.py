"""The primary role: claimed on each switch before anything is read or written, and then kept.

A switch refuses the writes of a controller that another has displaced as primary. That fences out
a leader which was paused or cut off, and keeps two unrelated controllers from undoing each other.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.openflow.connection import Connection, Role
from controller.openflow.generations import Claimant, owner_of, steps_between
from planner.errors import FlowthinError, InputError

HEARTBEAT_EVERY = 1.0
SILENT_AFTER = 3.0
"""Seconds without a heartbeat after which another controller is taken to be gone."""
_SWITCHES_AT_A_TIME = 32


class DeposedError(FlowthinError):
    """Another controller of the same group leads, or ought to."""


class Holder(Protocol):
    def granted(self, node: str, misses_reports: bool) -> None:
        """`misses_reports`: its rates may follow from reports that the stored state lacks."""

    def withdrawn(self, node: str, why: str) -> None: ...

    def kept_out(self, node: str, why: str, fault: str | None = None) -> None:
        """Why a switch is not ours, and the kind of fault, if that is one."""


@dataclass
class _Claim:
    node: str
    connection: Connection
    is_held: bool = False
    is_asking: bool = False
    generation: int | None = None
    """The last that the switch has shown."""
    unchanged_since: float = 0.0
    has_rival: bool = False
    misses_reports: bool = False


class Roles:
    """Without a claimant, as on a standby, connections are only kept open."""

    def __init__(
        self, holder: Holder, claimant: Claimant | None, give_up: Callable[[FlowthinError], None]
    ) -> None:
        self._holder, self.claimant, self._give_up = holder, claimant, give_up
        self._claims: dict[str, _Claim] = {}

    @property
    def connected(self) -> list[str]:
        return list(self._claims)

    @property
    def connection_count(self) -> int:
        """Safe from any thread."""
        return len(self._claims)

    def generations_held(self) -> list[int]:
        """As the switches that are ours last confirmed them."""
        return [claim.generation or 0 for claim in self._claims.values() if claim.is_held]

    def holds(self, node: str) -> bool:
        return node in self._claims and self._claims[node].is_held

    def claim_as(self, claimant: Claimant | None) -> None:
        """Give up all claims, and make them anew."""
        former, self.claimant = self.claimant, claimant
        for claim in list(self._claims.values()):
            claim.connection.unconfirmed = {}
            if former:  # a secondary would not hear the radios
                claim.connection.request_roles([Role(ofp.OFPCR_ROLE_EQUAL)], lambda: None)
            self.arrived(claim.node, claim.connection)

    def arrived(self, node: str, connection: Connection) -> None:
        self._claims[node] = claim = _Claim(node, connection)
        connection.demoted = partial(self._judge, claim)
        if self.claimant:
            self._ask(claim)
        else:
            self._holder.kept_out(node, "it is connected, and left to the leader")

    def left(self, node: str) -> None:
        claim = self._claims.pop(node)
        if claim.is_held:
            self._holder.withdrawn(node, claim.connection.close_reason)
        else:
            self._holder.kept_out(node, claim.connection.close_reason)

    async def keep(self) -> None:
        """Give each switch a heartbeat, or look for that of its owner. It never returns."""
        while True:
            await asyncio.sleep(HEARTBEAT_EVERY)
            for number, node in enumerate(self.connected, 1):
                if (claim := self._claims.get(node)) and not claim.is_asking:
                    self._renew(claim)
                if number % _SWITCHES_AT_A_TIME == 0:
                    await asyncio.sleep(0)

    def _renew(self, claim: _Claim) -> None:
        if not self.claimant:
            claim.connection.send_barrier(lambda: None)  # so that a dead connection is noticed
        elif not claim.is_held:
            self._ask(claim)
        elif claim.generation is not None:
            self._ask(claim, Role(ofp.OFPCR_ROLE_MASTER, self.claimant.next_id(claim.generation)))

    def _ask(self, claim: _Claim, *requests: Role) -> None:
        def answered() -> None:
            claim.is_asking = False
            self._judge(claim)

        claim.is_asking = True
        claim.connection.request_roles([*requests, Role(ofp.OFPCR_ROLE_NOCHANGE)], answered)

    def _judge(self, claim: _Claim) -> None:
        claimant, role = self.claimant, claim.connection.role
        if claimant is None or self._claims.get(claim.node) is not claim:
            return
        if role is None and claimant.is_elected:
            why = "it has no controller roles, so it could not fence out a former leader"
            self._holder.kept_out(claim.node, why, "switch_lacks_feature")
        elif role is None or role.kind == ofp.OFPCR_ROLE_MASTER:
            claim.generation, claim.has_rival = role.generation if role else None, False
            if not claim.is_held:
                claim.is_held = True
                self._holder.granted(claim.node, claim.misses_reports)
        else:
            self._contend(claim, claimant, role.generation)

    def _contend(self, claim: _Claim, claimant: Claimant, found: int) -> None:
        is_first_look, is_alive = claim.generation is None, False
        if found != claim.generation:
            is_alive = not is_first_look
            claim.generation, claim.unchanged_since = found, time.monotonic()
        if claimant.is_deposed_by(found, is_alive):
            self._give_up(DeposedError(f"a later leader has claimed switch {claim.node}"))
            return
        if claim.is_held:
            claim.is_held, claim.connection.unconfirmed = False, {}
            self._holder.withdrawn(claim.node, f"{owner_of(found)} has claimed it")
        here = claim.connection.local_address
        # A single controller that meets its own address again has a twin, as behind NAT.
        may_follow = (is_first_look or claimant.is_elected) and claimant.may_follow(found, here)
        is_silent = time.monotonic() > claim.unchanged_since + SILENT_AFTER
        if may_follow or (is_silent and claimant.may_replace(found)):
            if not claim.is_asking:
                claim.misses_reports = claimant.misses_reports_of(found)
                wanted = claimant.first_id(found, here)
                steps = [Role(ofp.OFPCR_ROLE_SLAVE, step) for step in steps_between(found, wanted)]
                self._ask(claim, *steps, Role(ofp.OFPCR_ROLE_MASTER, wanted))
        elif is_alive:
            self._yield_to_rival(claim, owner_of(found))
        elif is_first_look:
            self._holder.kept_out(claim.node, "another controller may still be running it")

    def _yield_to_rival(self, claim: _Claim, rival: str) -> None:
        """One stray switch must not stop the controller that runs all the others."""
        claim.has_rival = True
        self._holder.kept_out(claim.node, f"it is run by {rival}", "switch_has_other_controller")
        claims = self._claims.values()
        if sum(each.has_rival for each in claims) >= sum(each.is_held for each in claims):
            remedy = "stop that one first, or give both the same `etcd=`"
            self._give_up(InputError(f"switch {claim.node} is run by {rival}", remedy=remedy))
