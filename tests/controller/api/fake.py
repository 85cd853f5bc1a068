"""A controller without switches: real link state, and a status in which every field differs."""

import threading
import time
from collections import Counter
from concurrent.futures import Future

from controller.core.links import Damping, LinkMonitor
from controller.core.status import (
    Decision,
    DemandStatus,
    DirectionStatus,
    LinkStatus,
    Status,
    SwitchState,
    SwitchStatus,
    TunnelStatus,
)
from planner.errors import InputError
from planner.model.plan import Plan

DECISION = Decision(7, 1000.0, "L1 at 40", 2, 5, 1.5, inside_plan=True)


def small_plan(first=100, second=200):
    return Plan(
        links=[
            {"id": "L1", "a": "Hill", "b": "Port", "capacity": first},
            {"id": "L2", "a": "Port", "b": "Mill", "capacity": second},
        ],
        demands=[{"id": "D1", "source": "Hill", "target": "Port", "volume": 50}],
        tunnels=[{"id": "T1", "demand": "D1", "links": ["L1"], "nominal": 50, "base": 50}],
    )


def sample_status(revision=1, tunnels=2):
    directions = (
        DirectionStatus("Hill", 40.0, 30.0, "eth-bn", 12.0, stale=True),
        DirectionStatus("Port", 100.0, 25.0, "plan", None, stale=False),
    )
    whole = (
        TunnelStatus(f"T{n}", "D1", 9.0, 9.0, (9.0, 9.0), ("L1",), False, False, None, 0)
        for n in range(1, tunnels)
    )
    thin = TunnelStatus("Thin", "D1", 50.0, 20.0, (20.0, 25.0), ("L3", "L4"), True, True, 0.0, 17)
    return Status(
        revision=revision,
        time=1003.0,
        plan_digest="abc123",
        scale=0.1,
        ready=False,
        settled=True,
        inside_plan=True,
        links=(
            LinkStatus("L1", "Hill", "Port", 100.0, 40.0, 0.6, 30.0, False, directions),
            LinkStatus("L2", "Port", "Mill", 200.0, 0.0, 1.0, 0.0, True, ()),
        ),
        tunnels=(*whole, thin),
        demands=(DemandStatus("D1", "Hill", "Port", 50.0, 45.0, 29.0, 28.5, kept=False),),
        switches=(
            SwitchStatus("Hill", 2**64 - 1, SwitchState.READY, "", 2, 3, 4),
            SwitchStatus("Port", 2, SwitchState.FAULTY, "no meters", 1, 0, 0),
        ),
        decisions=(DECISION,),
        errors={"gnmi_value": 3},
        reaction_buckets=((0.001, 1), (0.01, 6)),
        reaction_count=7,
        reaction_seconds=0.25,
    )


class FakeController:
    def __init__(self, plan=None):
        self.running = plan or small_plan()
        self.links = LinkMonitor(self.running, Damping(wait_to_restore=0))
        self.reports, self.errors, self.details = [], Counter(), []
        self.decision, self.deploy_error = DECISION, None
        self.unanswered = None
        """Make it a list to play switches that do not confirm."""
        self.revision, self.tunnels = 1, 2
        self.changed = threading.Condition()

    def plan(self):
        return self.running

    def status(self):
        return sample_status(self.revision, self.tunnels)

    def status_after(self, revision, timeout):
        with self.changed:
            self.changed.wait_for(lambda: self.revision > revision, timeout)
        return self.status()

    def report(self, reports):
        future = Future()
        with self.changed:
            try:
                self.links.apply(reports, time.monotonic())
            except InputError as error:
                future.set_exception(error)
                return future
            self.reports += reports
            self.revision += 1
            if self.unanswered is None:
                future.set_result(self.decision)
            else:
                self.unanswered.append(future)
            self.changed.notify_all()
        return future

    def deploy(self, plan):
        future = Future()
        if self.deploy_error:
            future.set_exception(self.deploy_error)
        else:
            self.running = plan
            future.set_result(self.decision)
        return future

    def count_error(self, kind, detail):
        with self.changed:
            self.errors[kind] += 1
            self.details.append(detail)
            self.changed.notify_all()

    def wait_for(self, condition):
        with self.changed:
            assert self.changed.wait_for(condition, 30), self.details

    def wait_for_shares(self, *shares):
        self.wait_for(lambda: list(self.links.share) == list(shares))
