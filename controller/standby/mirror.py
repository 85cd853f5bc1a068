"""What keeps a standby warm: the leader's state, and its plan laid out on the switches."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

from controller import log
from controller.core.rollout import Rollout
from controller.core.state_machine import Core
from controller.persistence.records import LinkState, PlanState, SavedLinks
from controller.persistence.store import digest_of
from controller.settings import Settings
from controller.standby.etcd import Etcd, Stored
from controller.standby.store import (
    STATE,
    Pieces,
    in_pieces,
    links_in,
    read_stored_plan,
    running_in,
)
from controller.startup import Resumed, fit
from planner.errors import InputError


@dataclass(frozen=True)
class Copy:
    """The stored state at one moment. The slow work has been done."""

    rollout: Rollout
    digest: str
    pieces: Pieces
    running: PlanState | None
    links: LinkState | None
    damage: list[str]

    def resume(self, refine: bool, now: float) -> Resumed:
        self.rollout.forget_links()
        core = Core(self.rollout, refine=refine, bank_known=self.running is not None)
        links = self.links or LinkState(format=1, links=SavedLinks())
        core.restore(links.links, links.doubted, now)
        if self.running.swapping if self.running else self.damage:
            core.wait_for_all_switches(now)
        return Resumed(core, self.digest, self.digest, self.damage)


class Mirror:
    """The plan in etcd runs. That of the controller's own file only fills an empty etcd."""

    def __init__(self, settings: Settings, etcd: Etcd, own: Rollout) -> None:
        self._settings, self._etcd = settings, etcd
        self._inventory = own.inventory
        self._plan, self._digest = own.plan, digest_of(own.plan)
        self._pieces = in_pieces(own.plan)
        self._rollout: Rollout | None = own
        self._seen: dict[str, Stored] | None = None

    def lay_out_anew(self) -> None:
        """The rollout has been used, or the inventory may have changed."""
        self._rollout = self._seen = None

    def news(self) -> Copy | None:
        """None if nothing has changed. This and `copy` raise InputError if the plan cannot run."""
        state = self._etcd.read(STATE, is_bulky=self._seen is None)
        return None if state == self._seen else self._copy(state)

    def copy(self) -> Copy:
        return self._copy(self._etcd.read(STATE, is_bulky=True))

    def _copy(self, state: dict[str, Stored]) -> Copy:
        damage, running, links, self._seen = [], None, None, None
        try:
            if (stored := running_in(state)) and stored.plan_digest != self._digest:
                self._plan, self._pieces = read_stored_plan(self._etcd, stored.plan_digest)
                self._digest, self._rollout = stored.plan_digest, None
                log.event("following the plan in etcd", digest=self._digest)
            running = stored
        except InputError as error:
            damage.append(f"{error}; the last plan that this controller had runs")
        try:
            links = links_in(state)
        except InputError as error:
            damage.append(f"{error}; tunnels keep their rates until their links are reported")
        rollout = self._laid_out(running.bank if running else 0)
        self._seen = state
        return Copy(rollout, self._digest, self._pieces, running, links, damage)

    def _laid_out(self, bank: int) -> Rollout:
        if self._rollout is None or self._rollout.pipeline.bank != bank:
            rollout = fit(self._plan, self._settings, bank)
            if change := self._inventory.needs_restart_for(rollout.inventory):
                remedy = "restart this controller"
                raise InputError(f"{change} changed", file=self._settings.inventory, remedy=remedy)
            self._rollout = rollout
        return self._rollout


@lru_cache(maxsize=1)
def setup_of(rollout: Rollout) -> str:
    """Without the telemetry, whose paths and logins may differ from machine to machine."""
    text = f"{rollout.scale} {rollout.inventory.model_dump_json(exclude={'telemetry'})}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]
