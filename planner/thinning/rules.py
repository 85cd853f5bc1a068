"""What a planner may ask of a plan besides its promises."""

import math
from dataclasses import dataclass

from planner.errors import InputError
from planner.parameters import require_amount, require_types


@dataclass(frozen=True)
class Rules:
    modular: bool = False
    """Buy whole modules, on the links that have any."""
    max_capacity: float | None = None
    """Buy no link up to more than this. A link's own `max_capacity` holds as well."""
    max_hops: int | None = None
    max_tunnels: int | None = None
    """Per demand."""
    budget: float | None = None
    """Spend at most this, and promise the most, in place of carrying the volumes at least cost."""
    max_upgrades: int | None = None
    """Likewise, but build or enlarge at most so many links."""

    def __post_init__(self) -> None:
        require_types(self, modular=bool, max_capacity=float, max_hops=int, max_tunnels=int)
        require_types(self, max_upgrades=int)
        require_amount(self.budget, "budget")
        for name in ("max_capacity", "max_hops", "max_tunnels", "max_upgrades"):
            if (limit := getattr(self, name)) is not None and not 0 < limit < math.inf:
                raise InputError(f"{name.replace('_', ' ')} must be above 0, not {limit:g}")

    @property
    def discrete(self) -> bool:
        """Whether a linear program only bounds the answer."""
        return self.modular or self.max_tunnels is not None
