"""Takes a controller through its roles as the election goes, on threads of its own.

Nothing but a successor ends a term. A leader that only loses etcd goes on, since the switches tell
it if another has been elected meanwhile.
"""

import math
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial

from controller.core.rollout import Rollout
from controller.runtime import Runtime
from controller.settings import Settings
from controller.standby.election import RENEW_EVERY, Election, Member, Term, View
from controller.standby.engine import ElectedEngine
from controller.standby.etcd import Etcd, EtcdError
from controller.standby.mirror import Mirror, setup_of
from controller.standby.store import EtcdStore
from planner.errors import FlowthinError, InputError

LOOK_EVERY = 0.1
MIRROR_EVERY = 0.5
HAND_OVER_AFTER = 3.0
"""Seconds for which a leader may reach under half as many switches as a standby."""

Duties = Callable[[Rollout], AbstractContextManager[object]]
"""What only the leader does, for the time of a block."""


class Candidate:
    def __init__(self, settings: Settings, runtime: Runtime, etcd: Etcd, duties: Duties) -> None:
        assert isinstance(runtime.engine, ElectedEngine)
        self._runtime, self._engine, self._refine = runtime, runtime.engine, settings.refine
        self._etcd, self._election, self._duties = etcd, Election(etcd), duties
        self._mirror = Mirror(settings, etcd, self._engine.core.scheduler.active)
        self._stopping, self._on_duty = threading.Event(), ExitStack()
        self._term: Term | None = None
        self._store: EtcdStore | None = None
        """Only while it leads."""
        self._is_warm = self._must_mend = False
        self._next_mirror, self._hand_over_at = 0.0, math.inf
        self._reloads = 0
        self._complaints: dict[str, str] = {}

    @contextmanager
    def taking_part(self, grpc: str) -> Iterator[None]:
        """`grpc` is our address, by which the others name us."""
        self._name = f"{socket.gethostname()} ({grpc})"
        work = (self._renew, RENEW_EVERY), (self._follow_election, LOOK_EVERY)
        threads = [
            threading.Thread(target=self._repeat, args=each, name="election", daemon=True)
            for each in work
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            for thread in threads:
                thread.join()
            self._on_duty.close()

    def leave(self) -> None:
        """Call it once the engine has stopped."""
        self._election.leave()

    def _repeat(self, work: Callable[[], None], seconds: float) -> None:
        try:
            work()
            while not self._stopping.wait(seconds):
                work()
        except Exception as bug:
            self._runtime.fail(bug)

    def _renew(self) -> None:
        with suppress(EtcdError):  # the other thread reports it
            self._election.renew()

    def _follow_election(self) -> None:
        if self._store and not self._engine.leads:
            self._stand_down("a switch has another leader")
        confirmed = self._store.confirmed if self._store else b""
        try:
            view = self._election.look(self._me())
            self._must_mend |= view.sequence < confirmed  # etcd is from a backup
            self._show(view)
            if self._store and self._term:
                self._keep_leading(view, self._term, self._store)
            else:
                self._stand_by(view)
        except EtcdError as error:
            self._complain("etcd_unreachable", str(error))
            self._show(None)
        else:
            self._complain("etcd_unreachable", "")

    def _me(self) -> Member:
        switches = self._engine.roles.connection_count * self._is_warm
        setup = setup_of(self._engine.core.scheduler.active)
        return Member(name=self._name, switches=switches, setup=setup)

    def _is_outdone(self, view: View) -> bool:
        ours = view.members[self._election.id].switches
        return any(member.switches > 2 * ours for member in view.members.values())

    # As the leader

    def _keep_leading(self, view: View, term: Term, store: EtcdStore) -> None:
        now = time.monotonic()
        is_outdone = self._is_outdone(view)
        self._hand_over_at = (
            min(self._hand_over_at, now + HAND_OVER_AFTER) if is_outdone else math.inf
        )
        if view.term and view.term != term and view.term.generation >= term.generation:
            self._stand_down("another controller was elected")
        elif now > self._hand_over_at:
            self._stand_down("a standby reaches more switches")
        elif view.leader is None:  # our lease ran out, or etcd has lost its data
            self._must_mend = True
            self._election.claim(view, term)
        elif view.leader == self._election.id and view.term != term:  # a backup of an earlier term
            self._election.resign()
        elif self._must_mend and view.term == term:
            with suppress(FlowthinError):
                store.mend()
                self._must_mend = False

    def _stand_down(self, why: str) -> None:
        self._runtime.ask(partial(self._engine.stand_down, why))
        self._store, self._is_warm, self._hand_over_at = None, False, math.inf
        self._mirror.lay_out_anew()
        self._on_duty.close()

    # As a standby

    def _stand_by(self, view: View) -> None:
        try:
            if view.leader == self._election.id:
                self._take_office(view.term)
            elif view.leader is None and self._is_warm and not self._is_outdone(view):
                if self._election.claim(view, term := view.next_term()):
                    self._take_office(term)
            elif time.monotonic() >= self._next_mirror:
                self._keep_warm()
        except InputError as error:
            self._is_warm = False
            self._complain("standby_unfit", f"this controller could not lead: {error}")

    def _keep_warm(self) -> None:
        self._next_mirror = time.monotonic() + MIRROR_EVERY
        if self._reloads != self._runtime.reloads:
            self._reloads = self._runtime.reloads
            self._mirror.lay_out_anew()
        if copy := self._mirror.news():
            self._runtime.ask(partial(self._engine.mirror, copy, self._refine))
        self._is_warm = True
        self._complain("standby_unfit", "")

    def _take_office(self, term: Term | None) -> None:
        if term is None or term == self._term or not self._is_warm:
            self._election.resign()
            return
        copy = self._mirror.copy()
        store = EtcdStore(self._etcd, term, copy.pieces)
        has_lease = self._election.has_lease
        self._runtime.ask(partial(self._engine.lead, copy, self._refine, store, term, has_lease))
        self._term, self._store = term, store
        try:
            self._on_duty.enter_context(self._duties(copy.rollout))
        except InputError as error:  # as for a password that can no longer be read
            self._runtime.fail(error)

    # What it tells the operator

    def _show(self, view: View | None) -> None:
        shown = self._engine.leadership
        if view is None:
            group = self._name * self._engine.leads, 0, False
        else:
            leader = view.members.get(view.leader or "")
            standbys = sum(m.switches > 0 for id_, m in view.members.items() if id_ != view.leader)
            group = leader.name if leader else "", standbys, True
            differs = leader and leader.setup != view.members[self._election.id].setup
            detail = "its inventory or its scale is not the leader's"
            self._complain("standby_differs", detail if differs else "")
        if group != (shown.leader, shown.standbys, shown.etcd_reachable):
            self._runtime.ask(partial(self._engine.see_group, *group))

    def _complain(self, kind: str, detail: str) -> None:
        """Count a lasting fault once. An empty `detail` says that it is over."""
        if detail and not self._complaints.get(kind):
            self._runtime.count_error(kind, detail)
        self._complaints[kind] = detail
