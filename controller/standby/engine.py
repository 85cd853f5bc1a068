"""The engine of a controller that stands by or leads. Its connections outlast either role."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace

from controller import log
from controller.core.agent_messages import AgentReport
from controller.core.reports import Report
from controller.core.status import Decision, Role
from controller.engine import Engine, clock
from controller.interface import Leadership, NotLeaderError, ToAgent
from controller.openflow.generations import Elected, is_marked_unsaved
from controller.openflow.roles import DeposedError
from controller.persistence.store import NoStore, Store
from controller.standby.election import Term
from controller.standby.mirror import Copy
from controller.startup import Resumed
from planner.errors import FlowthinError

_LOOK_EVERY = 0.1


class ElectedEngine(Engine):
    """A standby's core is only looked at: it is told nothing, and never stepped.

    An answer waits until its cause is in etcd or, failing that, until the switches carry the mark
    that tells a successor not to trust etcd. Either proves that there is no successor yet.
    """

    def __init__(self, resumed: Resumed, store: Store, changed: Callable[[], None]) -> None:
        super().__init__(resumed, store, changed)
        self.leadership = Leadership(Role.STANDBY, etcd_reachable=False)
        self._agents_said: dict[str, AgentReport] = {}
        self._held_back: list[Callable[[], None]] = []
        self._is_marked = False
        self._openflow.stand_by(self.core)

    @property
    def leads(self) -> bool:
        return self.leadership.role is Role.LEADER

    async def run(self) -> None:
        releasing = self._supervise(self._release_answers())
        try:
            await super().run()
        finally:
            releasing.cancel()

    def see_group(self, leader: str, standbys: int, etcd_reachable: bool) -> None:
        self._become(
            replace(
                self.leadership, leader=leader, standbys=standbys, etcd_reachable=etcd_reachable
            )
        )

    def mirror(self, copy: Copy, refine: bool) -> None:
        self._run_on(copy.resume(refine, clock()), NoStore())
        self._changed()

    def lead(
        self, copy: Copy, refine: bool, store: Store, term: Term, has_lease: Callable[[], bool]
    ) -> None:
        self._run_on(copy.resume(refine, clock()), store)
        self.core.agents.generation = term.generation
        self.core.take_over(
            self.roles.connected, copy.links is not None, self._agents_said.values(), clock()
        )
        self._become(replace(self.leadership, role=Role.LEADER, generation=term.generation))
        log.event("leading", term=term.number, digest=copy.digest)
        for damage in copy.damage:
            self.count_error("state_damaged", damage)
        self.roles.claim_as(Elected(term.number, term.group, has_lease, self._unsaved_for))
        self._writer.save_soon()
        self.wake()

    def stand_down(self, why: str) -> None:
        """From here on nothing is sent, saved or acknowledged."""
        if not self.leads:
            return
        self._become(replace(self.leadership, role=Role.STANDBY, generation=0, leader=""))
        log.event("standing by", logging.WARNING, detail=why)
        self._openflow.stand_by(self.core)
        self._save_to(NoStore())
        self._reported.clear()
        self._deploying, self._held_back, self._is_marked = None, [], False
        self.abandon_answers(NotLeaderError(f"this controller no longer leads: {why}"))
        for send in self._to_agents.values():
            send(None)

    def report(self, reports: Sequence[Report], arrived: float, answer: Future[Decision]) -> None:
        if answer.done():  # it was on its way here when a term ended
            return
        if self.leads:
            super().report(reports, arrived, answer)
        else:
            answer.set_exception(self.leadership.refusal())

    def hear(self, reports: Sequence[Report], arrived: float) -> None:
        if self.leads:
            super().hear(reports, arrived)

    def attach_agent(self, greeting: AgentReport, send: ToAgent) -> None:
        if self.leads:
            super().attach_agent(greeting, send)
        else:
            self.core.agents.attach(greeting.node)
            self._to_agents[greeting.node] = send

    def agent_reported(self, report: AgentReport) -> None:
        self._agents_said[report.node] = report
        if self.leads:
            super().agent_reported(report)

    def detach_agent(self, node: str, why: str) -> None:
        self._agents_said.pop(node, None)
        if self.leads:
            super().detach_agent(node, why)
        else:
            del self._to_agents[node]
            self.core.agents.detach(node, why)

    def _run_on(self, resumed: Resumed, store: Store) -> None:
        self.core = resumed.core
        self.digests = {self.core.scheduler.active: resumed.plan_digest}
        self._openflow.stand_by(self.core)
        self._save_to(store)
        for node in self._to_agents:
            self.core.agents.attach(node)

    def _become(self, leadership: Leadership) -> None:
        self.leadership = leadership
        self._changed()

    def _step(self) -> None:
        if self.leads:
            super()._step()
        else:
            self._awake = False

    def _give_up(self, why: FlowthinError) -> None:
        if isinstance(why, DeposedError):
            self.stand_down(str(why))
        else:
            super()._give_up(why)

    # While etcd does not take the state

    def _when_saved(self, proceed: Callable[[], None]) -> None:
        def proceed_if_saved() -> None:
            if self._writer.is_failing:
                self._held_back.append(proceed)
            else:
                proceed()

        if self._is_marked and self._writer.is_failing:
            proceed()
        else:
            super()._when_saved(proceed_if_saved)

    def _unsaved_for(self) -> float:
        since = self._writer.failing_since
        return 0.0 if since is None else time.monotonic() - since

    async def _release_answers(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            held = self.roles.generations_held() if self._writer.is_failing else []
            self._is_marked = bool(held) and all(map(is_marked_unsaved, held))
            if self._is_marked or not self._writer.is_failing:
                held_back, self._held_back = self._held_back, []
                for proceed in held_back:
                    self._when_saved(proceed)
            if (running := self._writer.saved_plan_state) and running.bank != self.core.stored_bank:
                self.core.stored_bank = running.bank
                self.wake()
