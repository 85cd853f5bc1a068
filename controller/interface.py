"""What the edges may ask of a running controller. Every call is safe from any thread."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from controller.core.agent_messages import AgentConfig, AgentReport
from controller.core.reports import Report
from controller.core.status import Decision, Role, Status
from planner.errors import FlowthinError
from planner.model.plan import Plan

ToAgent = Callable[[AgentConfig | None], None]
"""Takes each config for one agent. None ends its call."""


class NotLeaderError(FlowthinError):
    """This controller takes no changes now. Another may."""


@dataclass(frozen=True)
class Leadership:
    """A controller's place in its group, with the meanings that `Status` gives."""

    role: Role = Role.LEADER
    generation: int = 0
    leader: str = ""
    standbys: int = 0
    etcd_reachable: bool | None = None

    def refusal(self) -> NotLeaderError:
        leader = f"the leader is {self.leader}" if self.leader else "it knows of no leader"
        if self.etcd_reachable is False:
            leader = "etcd does not answer it"
        return NotLeaderError(f"this controller is a standby, and {leader}")


class Observable(Protocol):
    """A controller to look at, in this process or behind gRPC."""

    def plan(self) -> Plan: ...

    def status(self) -> Status: ...

    def status_after(self, revision: int, timeout: float) -> Status:
        """The status as soon as it is newer than `revision`, or as it is after `timeout` s."""


class Controller(Observable, Protocol):
    def leadership(self) -> Leadership: ...

    def report(self, reports: Sequence[Report]) -> Future[Decision]:
        """Apply all of `reports`, or fail with InputError and apply none.

        The future is done once the switches have confirmed, or one that is needed cannot. It
        cannot be cancelled.
        """

    def deploy(self, plan: Plan) -> Future[Decision]:
        """Swap the plan. Fails with InputError if refused, or FlowthinError if rolled back."""

    def count_error(self, kind: str, detail: str) -> None:
        """Log a fault at an edge, and count it in the status."""


class AgentHost(Protocol):
    """A controller as its switches' agents see it."""

    def attach_agent(self, greeting: AgentReport, send: ToAgent) -> None:
        """`send` gets each config until `detach_agent`. InputError if the node is unknown."""

    def agent_reported(self, report: AgentReport) -> None: ...

    def detach_agent(self, node: str, why: str) -> None: ...

    def count_error(self, kind: str, detail: str) -> None: ...
