"""What the controller must still know after a restart."""

from typing import Literal

from pydantic import Field

from controller.core.links import LinkMemory
from planner.model.record import Name, Record


class LinkState(Record):
    format: Literal[1]
    links: LinkMemory
    doubted: tuple[tuple[Name, Name], ...] = ()
    """The link and the sender of each arc whose last report was lost."""


class PlanState(Record):
    format: Literal[1]
    plan_digest: str
    """Of the plan that is running."""
    file_digest: str
    """Of the plan in the file that the controller was given; another after a `deploy`."""
    bank: int = Field(ge=0, le=1)
    swapping: bool = False


Memory = LinkState | PlanState
"""They are stored apart, so that losing the one does not lose the other."""
