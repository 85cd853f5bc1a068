"""A running controller as other threads see it."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from controller.api.addresses import Address
from controller.core.agent_messages import AgentReport
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.snapshot import Snapshot
from controller.core.status import Decision, Role, Status
from controller.engine import Engine, clock
from controller.interface import Leadership, NotLeaderError, ToAgent
from controller.persistence.store import Store, digest_of
from controller.recording.recorder import Sample, take_sample
from controller.settings import Settings
from controller.startup import Resumed, fit
from planner.errors import FlowthinError, InputError
from planner.evaluate import verify
from planner.formats import read_plan
from planner.model.plan import Plan

Result = TypeVar("Result")


class Runtime:
    """Implements `Controller` and `AgentHost`. Slow work is done by the caller's thread."""

    def __init__(self, settings: Settings, resumed: Resumed, store: Store) -> None:
        self.ended: Future[None] = Future()
        """Done when the loop is; with its exception if a bug ended it."""
        self._settings, self._resumed, self._store = settings, resumed, store
        self._revision, self._news = 1, threading.Condition()
        self._latest: Status | None = None
        self._describing, self._deploying = threading.Lock(), threading.Lock()
        self.reloads = 0
        """How often a standby was told to read its inventory again."""

    def start(self, openflow: Address | None, kind: type[Engine] = Engine) -> Address | None:
        """Run on a thread of its own. Returns `openflow`, if any, with its real port."""
        listening: Future[Address | None] = Future()

        async def serve() -> None:
            self._loop = asyncio.get_running_loop()
            self.engine = kind(self._resumed, self._store, self._changed)
            listen = self.engine.listener.listen
            listening.set_result(openflow and await listen(openflow, self._settings.tls))
            for damage in self._resumed.damage:
                self.engine.count_error("state_damaged", damage)
            await self.engine.run()

        def run() -> None:
            try:
                self.ended.set_result(asyncio.run(serve()))
            except Exception as error:
                (self.ended if listening.done() else listening).set_exception(error)
            finally:
                if hasattr(self, "engine"):
                    self.engine.abandon_answers(FlowthinError("the controller stopped"))

        threading.Thread(target=run, name="controller", daemon=True).start()
        return listening.result()

    def stop(self) -> None:
        """Save the state and hang up. The switches keep their tables, and go on forwarding."""
        if not self.ended.done():
            self._queue(self.engine.stop)
        self.ended.result()

    def fail(self, why: Exception) -> None:
        """End as for a bug in the core."""
        with suppress(FlowthinError):
            self._queue(self.engine.fail, why)

    def leadership(self) -> Leadership:
        return self.engine.leadership

    def plan(self) -> Plan:
        return self._active.plan

    def status(self) -> Status:
        with self._describing:
            if self._latest is None or self._latest.revision != self._revision:
                self._latest = self.ask(self._take_snapshot)()
            return self._latest

    def status_after(self, revision: int, timeout: float) -> Status:
        with self._news:
            self._news.wait_for(lambda: self._revision > revision, timeout)
        return self.status()

    def report(self, reports: Sequence[Report]) -> Future[Decision]:
        answer = self._new_answer()
        self._queue(self.engine.report, reports, clock(), answer)
        return answer

    def hear(self, reports: Sequence[Report]) -> None:
        """Take what radios say. Nobody waits for the outcome, and a repetition has none."""
        self._queue(self.engine.hear, reports, clock())

    def sample(self) -> Sample:
        """The capacities in force."""
        return self.ask(lambda: take_sample(self._active, clock()))

    def deploy(self, plan: Plan) -> Future[Decision]:
        return self._swap(lambda: plan, is_own_file=False)

    def reload(self) -> Future[Decision]:
        """Deploy what the plan file and the inventory file now hold.

        A standby only reads its inventory again, and refuses the plan.
        """
        self.reloads += 1
        return self._swap(lambda: read_plan(self._settings.plan), is_own_file=True)

    def attach_agent(self, greeting: AgentReport, send: ToAgent) -> None:
        self.ask(partial(self.engine.attach_agent, greeting, send))

    def agent_reported(self, report: AgentReport) -> None:
        self._queue(self.engine.agent_reported, report)

    def detach_agent(self, node: str, why: str) -> None:
        self._queue(self.engine.detach_agent, node, why)

    def count_error(self, kind: str, detail: str) -> None:
        if not self.ended.done():
            self._queue(self.engine.count_error, kind, detail)

    @property
    def _active(self) -> Rollout:
        return self.engine.core.scheduler.active

    def _new_answer(self) -> Future[Decision]:
        """A future that cannot be cancelled, as a report or a plan cannot be taken back."""
        answer: Future[Decision] = Future()
        answer.set_running_or_notify_cancel()
        self.engine.unanswered.add(answer)
        answer.add_done_callback(self.engine.unanswered.discard)
        return answer

    def _swap(self, fetch: Callable[[], Plan], is_own_file: bool) -> Future[Decision]:
        answer = self._new_answer()
        with self._deploying:
            try:
                store = self.ask(self._begin_swap)
                arriving = self._prepare(fetch())
                digest = digest_of(arriving.plan)
                store.save_plan(arriving.plan, arriving.pipeline.bank)
            except FlowthinError as error:
                with suppress(InvalidStateError):  # the controller has stopped meanwhile
                    answer.set_exception(error)
            else:
                own = digest if is_own_file else None
                self.ask(lambda: self.engine.deploy(arriving, digest, own, store, answer))
        if (
            answer.done()
            and (refusal := answer.exception())
            and not isinstance(refusal, NotLeaderError)
        ):
            self.count_error("plan_refused", str(refusal))
        return answer

    def _begin_swap(self) -> Store:
        if self.engine.leadership.role is not Role.LEADER:
            raise self.engine.leadership.refusal()
        self.engine.core.require_no_swap()
        return self.engine.store

    def _prepare(self, plan: Plan) -> Rollout:
        settings, active = self._settings, self._active
        arriving = fit(plan, settings, 1 - active.pipeline.bank)
        if change := active.inventory.needs_restart_for(arriving.inventory):
            raise InputError(
                f"{change} changed", file=settings.inventory, remedy="restart the controller first"
            )
        if violations := verify(plan).violations:
            raise InputError(
                f"the plan breaks its promises: {violations[0].message}",
                remedy="see `flowthin verify`",
            )
        return arriving

    def _take_snapshot(self) -> Callable[[], Status]:
        engine = self.engine
        snapshot = Snapshot(engine.core, clock())
        digest = engine.digests[self._active]
        status = partial(snapshot.status, self._revision, digest, dict(engine.errors))
        now = engine.leadership
        return lambda: replace(
            status(),
            role=now.role,
            leader=now.leader,
            standbys=now.standbys,
            etcd_reachable=now.etcd_reachable,
        )

    def _changed(self) -> None:
        with self._news:
            self._revision += 1
            self._news.notify_all()

    def _queue(self, call: Callable[..., None], *arguments: Any) -> None:
        try:
            self._loop.call_soon_threadsafe(call, *arguments)
        except RuntimeError:
            raise FlowthinError("the controller has stopped") from None

    def ask(self, question: Callable[[], Result]) -> Result:
        """Call `question` on the event loop."""

        async def answer() -> Result:
            return question()

        if self.ended.done():
            raise FlowthinError("the controller has stopped")
        return asyncio.run_coroutine_threadsafe(answer(), self._loop).result(timeout=60)
