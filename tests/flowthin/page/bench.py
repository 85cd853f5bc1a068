"""The controller's real core, with obedient switches and traffic that fills every tunnel."""

import threading
import time
from dataclasses import replace

from controller.core.links import Damping
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.snapshot import Snapshot
from controller.core.state_machine import Core
from controller.core.status import Decision, SwitchState
from controller.telemetry.settings import Telemetry
from planner.errors import FlowthinError
from planner.model.risks import links_at_risk
from testbed.layout import Layout

AT_ONCE = Telemetry(damping=Damping(wait_to_restore=0, wait_after_cut=0))


class Bench:
    """An Observable and an Actuator. `calls` holds what the page asked of it."""

    def __init__(self, plan):
        self._changed = threading.Condition()
        self._revision = 0
        self.calls = []
        self.reachable = True
        self.deploy(plan)

    def deploy(self, plan):
        with self._changed:
            self._rollout = Rollout(plan, Layout(plan).inventory().replace(telemetry=AT_ONCE))
            self._core, self._digest = Core(self._rollout), f"plan {self._revision}"
            for switch in self._core.switches.values():
                switch.seen, switch.state = True, SwitchState.READY
            self._decisions = ()
            self.change("deploy")

    def set_switches(self, state, *names):
        for name in names:
            self._core.switches[name].state = state
        self.change("switches")

    def plan(self):
        return self._rollout.plan

    def status(self):
        if not self.reachable:
            raise FlowthinError("the controller does not answer")
        return self._status

    def status_after(self, revision, timeout):
        with self._changed:
            self._changed.wait_for(lambda: self._revision > revision, timeout)
            return self.status()

    def fade(self, link, fade):
        self._act(("fade", link, fade), fades={link: fade})

    def cut(self, link):
        self._act(("cut", link), cuts={link: True})

    def restore(self, link):
        self._act(("restore", link), cuts={link: False})

    def fail_risk(self, risk):
        self._act(("fail_risk", risk), cuts=dict.fromkeys(links_at_risk(self.plan())[risk], True))

    def restore_risk(self, risk):
        links = links_at_risk(self.plan())[risk]
        self._act(("restore_risk", risk), cuts=dict.fromkeys(links, False))

    def change(self, cause, fades=(), cuts=(), reports=()):
        """Set the fade of some links, and whether some are cut. Returns the new status."""
        with self._changed:
            now, monitor = time.time(), self._rollout.monitor
            faded = [Report(link, share=1 - fade) for link, fade in dict(fades).items()]
            monitor.apply([*faded, *reports], now)
            for link, cut in dict(cuts).items():
                monitor.port_changed(link, self.plan().link(link).a, not cut, now)
            self._rollout.decide()
            self._rollout.repair_points.assume_settled()
            self._rollout.possible_kbps = self._rollout.pipeline.kbps(self._rollout.target)
            self._rollout.counters.rates[:] = self._rollout.target
            self._revision += 1
            status = Snapshot(self._core, now).status(self._revision, self._digest, {})
            decision = Decision(self._revision, now, cause, 2, 4, 3.25, status.inside_plan)
            self._decisions = (*self._decisions[-49:], decision)
            self._status = replace(status, decisions=self._decisions)
            self._changed.notify_all()
            return self._status

    def _act(self, call, **changes):
        self.calls.append(call)
        self.change(" ".join(map(str, call)), **changes)
