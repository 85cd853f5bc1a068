"""The schemas of what the controller saves: the state of the links, and which plan runs."""

from typing import Literal

from pydantic import Field

from planner.model.record import Amount, Name, Record


class SavedReading(Record):
    """One source's latest report on one direction of a link, in the unit that it came in."""

    link: Name
    sender: Name
    source: Name
    unit: Literal["mbps", "share"]
    value: Amount
    held: Amount | None = None
    """The lower value that is in force while a rise waits."""
    time: float
    expires: float | None = None
    stale: bool = False
    timestamp_ns: int | None = None


class SavedCut(Record):
    link: Name
    down: tuple[Name, ...] = ()
    """The ends whose port is down; none while the link waits to be restored."""


class SavedLinks(Record):
    """All reports and cuts in force. It also carries them over to a new plan.

    Times are seconds since 1970.
    """

    format: Literal[1] = 1
    readings: tuple[SavedReading, ...] = ()
    cuts: tuple[SavedCut, ...] = ()


class LinkState(Record):
    """The state file."""

    format: Literal[1]
    links: SavedLinks
    doubted: tuple[tuple[Name, Name], ...] = ()
    """The link and the sender of each arc whose last report was lost with a damaged file."""


class PlanState(Record):
    """The file that says which plan is running."""

    format: Literal[1]
    plan_digest: str
    """Identifies the plan that is running."""
    file_digest: str
    """Identifies the plan file that the controller was started with. A `deploy` parts the two."""
    bank: int = Field(ge=0, le=1)
    """Whether the running plan has the even or the odd ids on the switches."""
    swapping: bool = False
    """Whether the switches may still hold a second plan."""


SavedState = LinkState | PlanState
"""Each has a file of its own, so that damage to one leaves the other."""
