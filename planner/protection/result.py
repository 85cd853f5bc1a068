"""What `protect` answers."""

from dataclasses import dataclass
from enum import StrEnum

from planner.model.plan import Backup, Plan
from planner.optimisation.stop import Ending
from planner.protection.candidates import Item, Router, arcs_of, items_of, protected_by
from planner.protection.capacity import Capacity
from planner.protection.measures import Measures
from planner.protection.options import Scheme


class Reason(StrEnum):
    BRIDGE = "bridge"
    """Some link of it is the only way between two parts of the network."""
    NO_ROUTE = "no disjoint route"
    NO_ROOM = "no room"
    NOT_BOUGHT = "not bought"


@dataclass(frozen=True)
class Stage:
    budget: float | None
    """With what earlier stages left over."""
    cost: float
    risk: float
    backups: tuple[Backup, ...]


@dataclass(frozen=True)
class Protection:
    plan: Plan
    scheme: Scheme
    stages: tuple[Stage, ...]
    before: Measures
    after: Measures
    gap: float
    """At most this share of the objective could be saved on the same candidates. 0 is proof."""
    unprotected: dict[str, Reason]
    """The loaded links, or the tunnels, that some single cut leaves without a backup."""
    shared_risks: dict[str, tuple[str, ...]]
    """For a link or a tunnel, the risks that take it and every backup that it has."""
    max_failures: int
    """How many failures may coincide in the states that were counted."""
    worst_of: int
    """How many may coincide in those among which the worst damage was sought."""
    assumptions: tuple[str, ...]
    length: int | None = None
    """The hops that a placement counts."""
    ending: Ending = Ending.DONE

    @property
    def cost(self) -> float:
        """Of the capacity bought for the new backups."""
        return sum(stage.cost for stage in self.stages)

    @property
    def backups(self) -> tuple[Backup, ...]:
        """The new ones."""
        return tuple(backup for stage in self.stages for backup in stage.backups)

    def benefit(self, price_of_risk: float) -> float:
        """What the risk that was removed is worth, less the cost."""
        return price_of_risk * (self.before.risk - self.after.risk) - self.cost


def weak_spots(
    plan: Plan, scheme: Scheme, router: Router, *, limited: bool
) -> tuple[dict[str, Reason], dict[str, tuple[str, ...]]]:
    """What has no backup and why, and the risks that backups share. `limited`: money was."""
    capacity = Capacity(plan)
    answered: set[tuple[str | None, int]] = {
        (protected_by(backup, scheme), plan.link_index[link])
        for backup in plan.backups
        for link in backup.when
    }
    unprotected, shared = {}, {}
    for item in items_of(capacity, scheme):
        own, *backups = item.routes
        partly = scheme is Scheme.DEPENDENT and any((item.id, e) not in answered for e in own)
        if partly or not backups:
            unprotected[item.id] = _reason(item, scheme, capacity, router, limited)
        if backups and (risks := router.risks_of_all(item.routes)):
            shared[item.id] = risks
    return unprotected, shared


def _reason(
    item: Item, scheme: Scheme, capacity: Capacity, router: Router, limited: bool
) -> Reason:
    own = item.routes[0]
    if scheme is Scheme.DEPENDENT or router.safest(item.ends, arcs_of(own)) is None:
        if any(router.safest(item.ends, arcs_of([link])) is None for link in own):
            return Reason.BRIDGE
        return Reason.NO_ROOM if scheme is Scheme.DEPENDENT else Reason.NO_ROUTE
    fits = router.safest(item.ends, arcs_of(own) | capacity.too_small_for(*item.rates))
    return Reason.NOT_BOUGHT if fits and limited else Reason.NO_ROOM
