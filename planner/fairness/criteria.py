"""What a user chooses between when capacity is shared."""

from enum import StrEnum


class Fairness(StrEnum):
    PROPORTIONAL = "proportional"
    """The largest sum of weight × log(rate)."""
    MAX_MIN = "max-min"
    """The lowest rate / weight as high as it can be, then the next lowest, and so on."""
    THROUGHPUT = "throughput"
    """The largest sum of weight × rate. It may starve a demand."""


class Recovery(StrEnum):
    """What may happen to the paths when links fade."""

    THIN = "thin"
    """Paths stay, and their rates only fall."""
    REROUTE = "reroute"
    """Each state has paths of its own."""
