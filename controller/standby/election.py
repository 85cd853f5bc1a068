"""The election in etcd: who takes part, who leads, and in which term.

    election/members/ID   each controller that runs; it ends with that controller's lease
    election/leader       the leader's ID; it ends with the same lease
    election/term         the latest term. It outlasts the lease, and fences writes to the state
    election/sequence     the number of the leader's last write

Controllers read these keys anew each time and watch none, since a watch on a member that is cut
off only falls silent.
"""

import math
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.standby.etcd import Etcd, EtcdError, Stored

LEASE_SECONDS = 2
"""The shortest that etcd grants with its default timers."""
RENEW_EVERY = 0.5
TERM, SEQUENCE = "election/term", "election/sequence"
_LEADER, _MEMBERS = "election/leader", "election/members/"
_ABSENT = Stored(b"", 0)


class _Shared(BaseModel):
    """Unknown fields are ignored, so that controllers can be upgraded one by one."""

    model_config = ConfigDict(frozen=True)

    @property
    def encoded(self) -> bytes:
        return self.model_dump_json().encode()


class Member(_Shared):
    name: str
    switches: int
    """How many it could run now."""
    setup: str
    """A digest of what all members must agree on: the inventory and the scale."""


class Term(_Shared):
    number: int
    group: int
    """Drawn at the first election. It tells the switches' claims of two groups apart."""
    generation: int
    """For agents and clients. It follows the clock, and so rises even if etcd is wiped."""


@dataclass(frozen=True)
class View:
    """The election at one moment."""

    leader: str | None
    term: Term | None
    term_revision: int
    members: dict[str, Member]
    sequence: bytes

    def next_term(self) -> Term:
        last = self.term or Term(number=0, group=secrets.randbits(16), generation=0)
        generation = max(last.generation + 1, time.time_ns() // 10**6)
        return Term(number=last.number + 1, group=last.group, generation=generation)


class Election:
    """One controller's part in it. `renew` has a thread of its own. Calls raise EtcdError."""

    def __init__(self, etcd: Etcd) -> None:
        self.id = secrets.token_hex(8)
        self._etcd = etcd
        self._lease, self._lasts_until = 0, -math.inf
        self._leads_by: int | None = None
        self._refusal = ""
        """Why the last request for a lease failed. An etcd that is full can still be read."""

    def has_lease(self) -> bool:
        """Whether the lease still lasts by which we lead, so that no other can."""
        return self._leads_by == self._lease and time.monotonic() < self._lasts_until

    def renew(self) -> None:
        asked = time.monotonic()
        if self._lease and (seconds := self._etcd.renew(self._lease)):
            self._lasts_until = asked + seconds
        else:
            self._lasts_until = -math.inf
            try:
                self._lease, self._refusal = self._etcd.grant(LEASE_SECONDS), ""
            except EtcdError as error:
                self._refusal = str(error)
                raise
            self._lasts_until = asked + LEASE_SECONDS

    def leave(self) -> None:
        """If we lead, a standby then takes over at once."""
        if self._lease:
            self._etcd.revoke(self._lease)

    def look(self, me: Member) -> View:
        """Also enters `me` among the members."""
        if not (lease := self._lease) and (refusal := self._refusal):
            raise EtcdError(refusal)
        keys, members, term = self._etcd.read("election/"), {}, None
        for key, stored in keys.items():
            with suppress(ValidationError):
                if key.startswith(_MEMBERS):
                    members[key.removeprefix(_MEMBERS)] = Member.model_validate_json(stored.value)
                elif key == TERM:
                    term = Term.model_validate_json(stored.value)
        if self._lease and members.get(self.id) != me:
            with suppress(EtcdError):  # the lease may just have run out
                key = _MEMBERS + self.id
                self._etcd.write({key: me.encoded}, leases={key: self._lease})
        leader = keys.get(_LEADER, _ABSENT).value.decode(errors="replace") or None
        self._leads_by = lease if leader == self.id else None
        revision, written = keys.get(TERM, _ABSENT).revision, keys.get(SEQUENCE, _ABSENT).value
        return View(leader, term, revision, members | {self.id: me}, written)

    def claim(self, view: View, term: Term) -> bool:
        """Become leader for `term`, unless another has since `view`."""
        etcd, changes = self._etcd, {_LEADER: self.id.encode(), TERM: term.encoded}
        if term != view.term:
            changes[SEQUENCE] = sequence(0)
        vacant = etcd.has_revision(_LEADER, 0), etcd.has_revision(TERM, view.term_revision)
        lease = self._lease
        if has_won := bool(lease) and etcd.write(changes, vacant, {_LEADER: lease}):
            self._leads_by = lease
        return has_won

    def resign(self) -> None:
        is_ours = self._etcd.compares(_LEADER, "EQUAL", self.id.encode())
        self._etcd.write({_LEADER: None}, [is_ours])


def sequence(number: int) -> bytes:
    """The number of a leader's write, such that etcd can compare it."""
    return b"%020d" % number
