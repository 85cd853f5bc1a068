"""The states that separation has found so far, and the master's rows for them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Floats, Ints
from planner.thinning.statewise.decision_rules import DecisionRule, Scope, Terms
from planner.uncertainty_set import Profile, StateTable, UncertaintySet

Keys = NDArray[np.uint64]

_MOST_CORE_STATES = 1200
_MOST_CORE_PROMISES = 300_000


class StatePool:
    """State 0 is the nominal one. Core states get their rows at once, the others when violated."""

    def __init__(self, rule: DecisionRule, table: StateTable, core: int, complete: bool) -> None:
        self.rule, self.core = rule, np.arange(core)
        self.complete = complete
        """Whether the core is all the states that there are."""
        self._known = set(_identities(table))
        self._take(table)

    @classmethod
    def starting(cls, rule: DecisionRule, uncertainty: UncertaintySet) -> "StatePool":
        """The core holds what is small enough to list; of a polytope, its single fades only."""
        most = min(_MOST_CORE_STATES, _MOST_CORE_PROMISES // uncertainty.demand_count)
        if len(uncertainty.listed) > most:
            return cls(rule, uncertainty.listed, core=1, complete=False)
        small: list[Profile] = []
        for profile in uncertainty.profiles:
            listable = profile in uncertainty.tiers or len(profile.fades) == 1
            if listable and len(uncertainty.listed) + uncertainty.size([*small, profile]) <= most:
                small.append(profile)
        table = uncertainty.table(small)
        return cls(rule, table, core=len(table), complete=small == uncertainty.profiles)

    def __len__(self) -> int:
        return len(self.table)

    def meet(self, states: StateTable) -> None:
        """Add those of `states` that are new."""
        new = {key: n for n, key in enumerate(_identities(states)) if key not in self._known}
        if new:
            self._known.update(new)
            self._take(self.table.joined(states.select(np.array(list(new.values())))))

    def views(self, scope: Scope) -> Keys:
        """A key per state: equal in states between which a tunnel's rate cannot differ."""
        views: Keys = self._keys[list(scope.links)].sum(axis=0)
        return views * self._keys[list(scope.own)].any(axis=0) if scope.own else views

    def shed(self, terms: Terms, states: Ints) -> Floats:
        """State × term."""
        return self.rule.shed(terms.ids, states, self.table.fades[states])

    def _take(self, table: StateTable) -> None:
        self.table = table
        salt = scrambled(np.arange(1, table.fades.shape[1] + 1, dtype=np.uint64))
        self._keys = (scrambled(table.fades.view(np.uint64) ^ salt) * (table.fades > 0)).T.copy()


def scrambled(numbers: Keys) -> Keys:
    """Keys whose sums tell sets apart (the finaliser of SplitMix64). Zero stays zero."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers


def _identities(table: StateTable) -> list[bytes]:
    return [
        fades.tobytes() + keep.tobytes()
        for fades, keep in zip(table.fades, table.keep, strict=True)
    ]


class Rows:
    """Rows of one kind, each for an owner (a demand or a channel) in a state."""

    def __init__(self, owner_count: int) -> None:
        self.states = [np.zeros(0, dtype=np.intp)] * owner_count
        self.rows = self.states.copy()

    def add(self, owner: int, states: Ints, rows: Ints) -> None:
        self.states[owner] = np.append(self.states[owner], states)
        self.rows[owner] = np.append(self.rows[owner], rows)

    def duals(self, duals: Floats, state_count: int) -> Floats:
        """Owner × state."""
        spread = np.zeros((len(self.rows), state_count))
        for owner, (states, rows) in enumerate(zip(self.states, self.rows, strict=True)):
            spread[owner, states] = duals[rows]
        return spread


def first_of_each(views: Keys, states: Ints) -> Ints:
    """The first of `states` with each view."""
    firsts: Ints = states[np.sort(np.unique(views[states], return_index=True)[1])]
    return firsts


def merged(groups: Sequence[Ints]) -> Ints:
    return np.unique(np.concatenate(groups))
