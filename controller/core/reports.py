"""What the controller is told about a link."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Report:
    """A link's capacity: in Mbit/s before scaling, or as a share of the planned capacity.

    With neither, the source says that it no longer knows.
    """

    link: str
    capacity: float | None = None
    share: float | None = None
    sender: str | None = None
    """The end whose transmit direction is meant; both directions if absent."""
    source: str = "grpc"
    timestamp_ns: int | None = None
    """When it was measured, by the source's clock. It only orders one source's reports."""
    valid_for: float | None = None
    """Seconds until it is stale, if the source promises to repeat itself."""

    def __str__(self) -> str:
        link = f"{self.link} from {self.sender}" if self.sender else self.link
        if self.capacity is not None:
            return f"{link} at {self.capacity:g} Mbit/s ({self.source})"
        return (
            f"{link} {'unknown' if self.share is None else f'at {self.share:.0%}'} ({self.source})"
        )
