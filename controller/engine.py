"""The event loop's side of the controller: it steps the core and carries out its effects."""

import asyncio
import itertools
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from controller import log
from controller.core import effects
from controller.core.agent_messages import AgentReport
from controller.core.rates import Allocation
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.status import Decision
from controller.interface import Leadership, ToAgent
from controller.openflow.app import ThinningApp
from controller.openflow.generations import Single
from controller.openflow.listener import Listener
from controller.persistence.records import LinkState, PlanState, SavedState
from controller.persistence.store import Store
from controller.persistence.writer import StateWriter
from controller.refinement import RefinementWorker
from controller.shadow import ShadowSwitches
from controller.startup import Resumed
from planner.arrays import Floats
from planner.errors import FlowthinError, InfeasibleError, InputError

POLL_EVERY = 1.0
"""Seconds in which each switch is asked for its counters once."""
REPEAT_FAULTS_AFTER = 30.0
MOST_LOGGED = 200
"""Faults of one kind in that time. A crowd of silent radios must not hide anything else."""
_EPOCH = time.time() - time.monotonic()


def clock() -> float:
    """Seconds since 1970, on a clock that never steps."""
    return _EPOCH + time.monotonic()


class Engine:
    """Not thread-safe: every method must be called on the event loop."""

    def __init__(self, resumed: Resumed, store: Store, changed: Callable[[], None]) -> None:
        self.core, self._changed = resumed.core, changed
        self.digests = {self.core.scheduler.active: resumed.plan_digest}
        self.errors: Counter[str] = Counter()
        self._file_digest = resumed.file_digest
        self._loop = asyncio.get_running_loop()
        app = ThinningApp(self.core, clock, self.wake, self.count_error, Single(), self._give_up)
        self._openflow, self.roles, self.leadership = app, app.roles, Leadership()
        self.listener = Listener(app, self.count_error)
        self._shadow = ShadowSwitches(self.core, clock, self.wake) if self.core.shadow else None
        self._app = self._shadow or app
        self.unanswered: set[Future[Decision]] = set()
        """Other threads add to it."""
        self._refinement = RefinementWorker(
            self._from_thread(self._refined),
            self._from_thread(partial(self._count_exception, "refinement_failed")),
        )
        self._reported: deque[tuple[int, Future[Decision]]] = deque()
        self._deploying: tuple[Future[Decision], str | None] | None = None
        self._to_agents: dict[str, ToAgent] = {}
        self._logged: dict[tuple[str, str], float] = {}
        self._awake = False
        self._alarm: asyncio.TimerHandle | None = None
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._saving: asyncio.Task[None] | None = None
        self._save_to(store)

    async def run(self) -> None:
        """Until `stop`, or a bug in the core or in a task: a restart is safer than going on."""
        self._loop.set_exception_handler(self._count_loop_error)
        polling, claiming = self._supervise(self._poll()), self._supervise(self.roles.keep())
        self.wake()
        try:
            await self._ended
        finally:
            claiming.cancel()
            polling.cancel()
            self.listener.close()
            self._writer.close()
            try:
                if self._saving:
                    await self._saving
            finally:
                self._refinement.close()

    def stop(self) -> None:
        if not self._ended.done():
            self._ended.set_result(None)

    def fail(self, why: Exception) -> None:
        if not self._ended.done():
            self._ended.set_exception(why)

    def abandon_answers(self, why: FlowthinError) -> None:
        for answer in self.unanswered.copy():
            with suppress(InvalidStateError):  # its caller's thread has just refused it
                answer.set_exception(why)

    def report(self, reports: Sequence[Report], arrived: float, answer: Future[Decision]) -> None:
        try:
            self._reported.append((self.core.report(reports, clock(), arrived), answer))
        except InputError as error:
            self.count_error("report_refused", str(error))
            answer.set_exception(error)
        except Exception as bug:  # most likely the caller's, who passed something else
            answer.set_exception(bug)
        self.wake()

    def hear(self, reports: Sequence[Report], arrived: float) -> None:
        try:
            self.core.hear(reports, clock(), arrived)
        except InputError as error:
            self.count_error("report_refused", str(error))
        self.wake()

    def deploy(
        self,
        arriving: Rollout,
        digest: str,
        file_digest: str | None,
        saved_in: Store,
        answer: Future[Decision],
    ) -> None:
        """`file_digest` is given if the plan is that of the controller's own file."""
        if saved_in is not self.store:  # its term is over, and the answer has been given
            return
        active = self.core.scheduler.active
        if (digest, arriving.inventory) == (self.digests[active], active.inventory):
            self._file_digest = file_digest or self._file_digest
            self._reported.append((self.core.journal.note("the same plan again", clock()), answer))
            self.wake()
            return
        if self._shadow:
            self._shadow.plug_in(arriving.inventory)
        try:
            self.core.deploy(arriving, clock())
        except InputError as error:
            answer.set_exception(error)
        else:
            self.digests = {active: self.digests[active], arriving: digest}
            self._deploying = answer, file_digest
            self._writer.save_then(self.wake)

    def attach_agent(self, greeting: AgentReport, send: ToAgent) -> None:
        self.core.agent_attached(greeting, clock())
        self._to_agents[greeting.node] = send
        self.wake()

    def agent_reported(self, report: AgentReport) -> None:
        self.core.agent_reported(report, clock())
        self.wake()

    def detach_agent(self, node: str, why: str) -> None:
        del self._to_agents[node]
        self.core.agent_detached(node, why)
        self.wake()

    def count_error(self, kind: str, detail: str) -> None:
        self.errors[kind] += 1
        if (
            not self._ended.done()
            and (kind, detail) not in self._logged
            and sum(logged == kind for logged, _ in self._logged) < MOST_LOGGED
        ):
            self._logged[kind, detail] = clock()
            log.event(kind, logging.WARNING, detail=detail)
        self._changed()

    def wake(self) -> None:
        """Step the core once the events that are already queued have reached it."""
        if not self._awake:
            self._awake = True
            self._loop.call_soon(self._step)

    def _give_up(self, why: FlowthinError) -> None:
        self.fail(why)

    def _save_to(self, store: Store) -> None:
        """Whatever waits for a save to the former store is dropped."""
        if self._saving:
            self._saving.cancel()
        failed = partial(self._count_exception, "state_not_saved")
        self.store, self._writer = store, StateWriter(store, self._current_state, failed)
        self._saving = self._supervise(self._writer.run())

    def _when_saved(self, proceed: Callable[[], None]) -> None:
        self._writer.save_then(proceed)

    def _supervise(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """Start a task whose failure ends `run`. Left alone, asyncio would say nothing of it."""

        def end_if_failed(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (bug := task.exception()) and not self._ended.done():
                self._ended.set_exception(bug)

        task = asyncio.create_task(work)
        task.add_done_callback(end_if_failed)
        return task

    def _count_loop_error(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A callback failed. That costs one event or one connection, so the rest goes on."""
        self.count_error("internal_error", repr(context.get("exception") or context["message"]))
        loop.default_exception_handler(context)

    def _step(self) -> None:
        self._awake = False
        if self._ended.done():
            return
        try:
            now = clock()
            for effect in self.core.step(now):
                self._carry_out(effect)
            self._refinement.abandon_unless(self.core.scheduler.active.allocation)
            if self.core.journal.current or self.core.scheduler.is_swapping:
                self._writer.save_soon()
            self._set_alarm(self.core.next_deadline(now))
        except Exception as bug:
            self._ended.set_exception(bug)

    def _carry_out(self, effect: effects.Effect) -> None:
        match effect:
            case effects.Write(node, stages):
                self._app.write(node, stages)
            case effects.Read(node):
                self._app.read(node)
            case effects.Configure(node, config):
                self._to_agents[node](config)
            case effects.Refine():
                self._refinement.submit(effect)
            case effects.Fault(kind, detail):
                self.count_error(kind, detail)
            case effects.Decided(decision, through):
                self._announce(decision)
                while self._reported and self._reported[0][0] <= through:
                    _, answer = self._reported.popleft()
                    self._when_saved(partial(self._answer, answer, decision))
            case effects.Swapped(decision):
                self._announce(decision)
                self._end_deployment(decision)

    def _announce(self, decision: Decision) -> None:
        fields = asdict(decision) | {"reaction_ms": round(decision.reaction_ms, 3)}
        del fields["time"]
        log.event("decision", logging.INFO if decision.confirmed else logging.WARNING, **fields)
        self._writer.save_soon()
        self._changed()

    def _end_deployment(self, decision: Decision) -> None:
        if self._deploying:
            (answer, file_digest), self._deploying = self._deploying, None
            if decision.confirmed:
                self._file_digest = file_digest or self._file_digest
                self._when_saved(partial(self._answer, answer, decision))
            else:
                self.errors["plan_rolled_back"] += 1
                failure = InfeasibleError(f"the swap was rolled back: {decision.detail}")
                self._when_saved(partial(answer.set_exception, failure))

    def _refined(self, allocation: Allocation, rates: Floats) -> None:
        self.core.refined(allocation, rates, clock())
        self.wake()

    def _current_state(self) -> list[SavedState]:
        active = self.core.scheduler.active
        return [
            LinkState(format=1, links=active.monitor.export(), doubted=self.core.doubted),
            PlanState(
                format=1,
                plan_digest=self.digests[active],
                file_digest=self._file_digest,
                bank=active.pipeline.bank,
                swapping=self.core.unsure_of_plans,
            ),
        ]

    def _answer(self, answer: Future[Decision], decision: Decision) -> None:
        if self._shadow:
            decision = replace(decision, messages=0, detail="shadow mode: nothing was sent")
        if self._writer.is_failing:
            unsaved = "the state could not be saved, so a restart would forget this"
            decision = replace(decision, detail="; ".join(filter(None, [decision.detail, unsaved])))
        answer.set_result(decision)

    async def _poll(self) -> None:
        """One switch at a time, so that reading their answers never holds up an update for long."""
        nodes = list(self.core.switches)
        for node in itertools.cycle(nodes):
            await asyncio.sleep(POLL_EVERY / len(nodes))
            self._app.poll_counters(node)
            if node == nodes[0]:
                self.listener.close_hung()
                since = clock() - REPEAT_FAULTS_AFTER
                self._logged = {fault: at for fault, at in self._logged.items() if at > since}
                self._changed()

    def _set_alarm(self, deadline: float) -> None:
        if self._alarm:
            self._alarm.cancel()
        if deadline < math.inf:
            self._alarm = self._loop.call_later(deadline - clock(), self.wake)

    def _count_exception(self, kind: str, error: Exception) -> None:
        self.count_error(kind, str(error) or repr(error))

    def _from_thread(self, call: Callable[..., None]) -> Callable[..., None]:
        def queue(*arguments: object) -> None:
            self._loop.call_soon_threadsafe(call, *arguments)

        return queue
