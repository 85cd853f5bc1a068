"""What `verify` finds."""

from dataclasses import dataclass, field
from typing import Literal

TOLERANCE = 1e-6
"""Relative. A plan comes from floating-point arithmetic, and is rounded when it is written."""
_LINKS_NAMED = 8


def allowance(amount: float) -> float:
    """By how much `amount` may be missed. Below 1 Mbit/s that is one bit a second."""
    return TOLERANCE * max(abs(amount), 1.0)


def describe_state(fade: dict[str, float], name: str = "") -> str:
    """The end of a sentence that says in which state something happens."""
    if not fade and not name:
        return "in the nominal state"
    losses = [f"{link!r} loses {share * 100:.4g}%" for link, share in fade.items()]
    if len(losses) > _LINKS_NAMED:
        losses[_LINKS_NAMED:] = [f"and {len(losses) - _LINKS_NAMED} more fade"]
    listed = ", ".join(losses) or "no link fades"
    return f"in state {name!r} ({listed})" if name else f"when {listed}"


Kind = Literal["route", "formula", "capacity", "cost", "overload", "shortfall", "backup"]


@dataclass(frozen=True)
class Violation:
    """One broken promise, in a sentence, and what it concerns."""

    kind: Kind
    message: str
    link: str | None = None
    demand: str | None = None
    tunnel: str | None = None
    fade: dict[str, float] | None = None
    """The state that shows it, by link. The nominal state is empty."""
    cut: str | None = None

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class SinglePoints:
    """The failures each of which, alone, leaves a demand without a tunnel."""

    links: tuple[str, ...] = ()
    risks: tuple[str, ...] = ()
    end_risks: tuple[str, ...] = ()
    """Risks that darken the demand's own source or target. No route avoids them."""


@dataclass(frozen=True)
class Verdict:
    violations: tuple[Violation, ...]
    checked: tuple[str, ...] = ()
    """What was examined, in words."""
    single_points_of_failure: dict[str, SinglePoints] = field(default_factory=dict)
    """By demand, for those that have any. They break no promise."""
    warnings: tuple[str, ...] = ()
    """Where the plan does less than one might expect, though it promises no more."""

    @property
    def ok(self) -> bool:
        return not self.violations
