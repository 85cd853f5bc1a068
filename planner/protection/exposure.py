"""How the damage in each state depends on which candidates are chosen."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, hstack

from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError
from planner.optimisation.solver import Sparse
from planner.protection.candidates import Item
from planner.protection.measures import Losses
from planner.protection.options import Scheme
from planner.routing import Route

MAX_NEEDS = 20_000_000

_Joint = dict[tuple[int, tuple[int, ...]], float]
"""The damage of traffic that, in one state, needs all of several items rescued."""


@dataclass(frozen=True)
class Offer:
    """The candidates for one item's next backup."""

    item: Item
    routes: Sequence[Route]


def matrix(
    rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
) -> Sparse:
    indices = np.asarray(rows, dtype=np.intp), np.asarray(columns, dtype=np.intp)
    return csr_array((np.broadcast_to(np.asarray(values, float), len(indices[0])), indices), shape)


class Exposure:
    """Damage is linear in *needs*: a need is an item that has failed in some state.

    A need is met if its item gets a backup which that state does not cut as well. Traffic that
    crosses several cut links is lost only once, and saved only if all those needs are met: that
    is a *joint* loss.
    """

    def __init__(self, losses: Losses, scheme: Scheme, offers: Sequence[Offer]) -> None:
        self.bare = losses.damage()
        states, stakes, joint = (_of_links if scheme is Scheme.LINK else _of_tunnels)(
            losses, [offer.item for offer in offers]
        )
        self.item_count = len(offers)
        self.item_of = np.repeat(np.arange(len(offers)), [len(offer.routes) for offer in offers])
        """Per candidate."""
        first_need = np.cumsum([0, *map(len, states)])
        if first_need[-1] > MAX_NEEDS:
            raise InputError(
                f"items fail in more than {MAX_NEEDS:,} states between them",
                remedy='lower `max_failures=`, or use `scheme="link"`',
            )
        self.need_state = np.concatenate(states)
        self._need_item = np.repeat(np.arange(len(offers)), np.diff(first_need))
        self._need_stake = np.concatenate(stakes)
        self._spoils = _spoils(losses.failures.cut, offers, states)
        """Needs × candidates: the candidate is cut in the need's state."""

        members = [
            (number, first_need[item] + np.searchsorted(states[item], state))
            for number, (state, items) in enumerate(joint)
            for item in items
        ]
        self.joint_of, self.joint_need = np.array(members, dtype=np.intp).reshape(-1, 2).T
        """Pairs of a joint loss and one of its needs."""
        self._joint_state = np.array([state for state, _ in joint], dtype=np.intp)
        self._joint_stake = np.array(list(joint.values()), dtype=float)
        self.joint_count = len(joint)

    def protected(self, chosen: Bools) -> Bools:
        """Per item."""
        return np.bincount(self.item_of[chosen], minlength=self.item_count) > 0

    def damage(self, chosen: Bools) -> Floats:
        """Per state."""
        unmet = self._unmet(chosen)
        saved = np.bincount(self.need_state, self._need_stake * ~unmet, len(self.bare))
        whole = self._missing(unmet) == 0
        saved += np.bincount(self._joint_state, self._joint_stake * whole, len(self.bare))
        return np.maximum(self.bare - saved, 0.0)

    def stakes(self, chosen: Bools) -> Floats:
        """Per need, the damage that hangs on it alone, given how the others fare."""
        unmet = self._unmet(chosen)
        decisive = self._missing(unmet)[self.joint_of] == unmet[self.joint_need]
        joint = self._joint_stake[self.joint_of] * decisive
        return self._need_stake + np.bincount(self.joint_need, joint, len(unmet))

    def worth(self, values: Floats) -> Floats:
        """Per candidate, the sum of `values` over the needs that it meets."""
        at_stake = np.bincount(self._need_item, values, self.item_count)
        return np.asarray(at_stake[self.item_of] - values @ self._spoils)

    def met(self) -> Sparse:
        """Needs × (candidates, items): 1 if met, given which are chosen and protected."""
        needs = len(self._need_item)
        of_item = matrix(np.arange(needs), self._need_item, 1.0, (needs, self.item_count))
        return hstack([-self._spoils, of_item], format="csr")

    def savings(self, power: int = 1) -> Sparse:
        """States × (candidates, items, joint losses): the sum of saved stakes, each to `power`."""

        def by_state(states: Ints, stakes: Floats) -> Sparse:
            shape = len(self.bare), len(states)
            return matrix(states, np.arange(len(states)), stakes**power, shape)

        alone = by_state(self.need_state, self._need_stake) @ self.met()
        return hstack([alone, by_state(self._joint_state, self._joint_stake)], format="csr")

    def _unmet(self, chosen: Bools) -> Bools:
        spoiled = self._spoils @ chosen.astype(float) > 0
        return np.asarray(spoiled | ~self.protected(chosen)[self._need_item])

    def _missing(self, unmet: Bools) -> Floats:
        """Per joint loss, how many of its needs are unmet."""
        return np.asarray(np.bincount(self.joint_of, unmet[self.joint_need], self.joint_count))


def _of_tunnels(losses: Losses, items: list[Item]) -> tuple[list[Ints], list[Floats], _Joint]:
    plan = losses.plan
    tunnels = [plan.tunnels[plan.tunnel_index[item.id]] for item in items]
    states = [losses.lost(tunnel) for tunnel in tunnels]
    stakes = [np.full(len(s), losses.stake(t)) for s, t in zip(states, tunnels, strict=True)]
    return states, stakes, {}


def _of_links(losses: Losses, items: list[Item]) -> tuple[list[Ints], list[Floats], _Joint]:
    numbers = losses.numbers(item.id for item in items)
    item_of = np.full(len(losses.down), -1)
    item_of[numbers] = np.arange(len(items))
    alone = np.zeros(losses.down.shape)
    joint: _Joint = defaultdict(float)
    for tunnel in losses.plan.tunnels:
        links, lost = np.sort(losses.numbers(tunnel.links)), losses.lost(tunnel)
        down = losses.down[np.ix_(links, lost)]
        single = down.sum(axis=0) == 1
        stake = losses.stake(tunnel)
        alone[links[down[:, single].argmax(axis=0)], lost[single]] += stake
        for state, which in zip(lost[~single].tolist(), down[:, ~single].T, strict=True):
            needed = tuple(item_of[links[which]].tolist())
            if stake and -1 not in needed:
                joint[state, needed] += stake
    states = [np.flatnonzero(losses.down[link]) for link in numbers]
    return states, [alone[link, s] for link, s in zip(numbers, states, strict=True)], joint


def _spoils(cut: Bools, offers: Sequence[Offer], states: list[Ints]) -> Sparse:
    needs, candidates = [], []
    first_need = first_candidate = 0
    for offer, failed in zip(offers, states, strict=True):
        crossed = np.fromiter((arc // 2 for route in offer.routes for arc in route), np.intp)
        starts = np.cumsum([0, *map(len, offer.routes[:-1])])
        routes, columns = np.logical_or.reduceat(cut[:, failed][crossed], starts).nonzero()
        needs.append(first_need + columns)
        candidates.append(first_candidate + routes)
        first_need += len(failed)
        first_candidate += len(offer.routes)
    shape = first_need, first_candidate
    return matrix(np.concatenate(needs), np.concatenate(candidates), 1.0, shape)
