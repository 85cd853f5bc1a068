"""What the core asks its edges to do."""

from dataclasses import dataclass

from controller.core.agent_messages import AgentConfig
from controller.core.entries import Stages
from controller.core.rates import Allocation, Allocator
from controller.core.status import Decision


@dataclass(frozen=True)
class Read:
    """Fetch a switch's ports, features and tables, and hand them to `Core.read`."""

    node: str


@dataclass(frozen=True)
class Write:
    """Send changes, and call `Core.confirmed` after their last barrier."""

    node: str
    stages: Stages


@dataclass(frozen=True)
class Configure:
    """Send a config to a switch's agent, and hand its reports to `Core.agent_reported`."""

    node: str
    config: AgentConfig


@dataclass(frozen=True)
class Refine:
    """Share out what `allocation` leaves free, and hand the result to `Core.refined`."""

    allocator: Allocator
    allocation: Allocation


@dataclass(frozen=True)
class Decided:
    """All causes up to ticket `through` have been acted on."""

    decision: Decision
    through: int


@dataclass(frozen=True)
class Swapped:
    """A plan swap has ended. If the decision is not confirmed, it was rolled back."""

    decision: Decision


@dataclass(frozen=True)
class Fault:
    kind: str
    detail: str


Effect = Read | Write | Configure | Refine | Decided | Swapped | Fault
