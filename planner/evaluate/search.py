"""Find a state of a family in which an excess is too high, or prove that there is none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError
from planner.evaluate.excess import Excess, Witness
from planner.evaluate.families import Family

MAX_WORK = 2e9
"""The slopes that one search may compute: a few minutes' worth."""
MAX_PAIRS = 5e7
"""The coefficients that one search may tabulate: 400 MB."""
_BATCH_SLOPES = 100_000
_NEVER = -1e100
"""The slope of a link that cannot fade. It is finite, so that a fade of zero cancels it."""


def find_breach(
    excess: Excess, family: Family, tolerance: float, apart: int | None = None
) -> Witness | None:
    """A state in which `excess` is above `tolerance`, if `family` has any. `apart` is no member."""
    links = family.with_bystanders(excess.links_read, apart)
    if excess.affine:
        return _assign(excess, family, links, tolerance)
    return _BranchAndBound(excess, family, links, tolerance).run()


def find_breach_at(link: int, excess: Excess, family: Family, tolerance: float) -> Witness | None:
    """`find_breach` for a load. Its bounds are tight only once its own link's fade is settled."""
    if excess.affine or link not in family.scales:
        return find_breach(excess, family, tolerance)
    for fade, others in family.cases:
        if witness := find_breach(excess.given(link, fade), others, tolerance, apart=link):
            return Witness(witness.fades | ({link: fade} if fade else {}), witness.keep)
    return None


def _assign(excess: Excess, family: Family, links: list[int], tolerance: float) -> Witness | None:
    """The worst state for an affine excess is the best assignment of links to types."""
    polynomial = excess.parts[0].polynomial
    unfaded = family.counts[0] - (family.link_count - len(links))
    types = np.repeat(np.arange(len(family.counts)), (unfaded, *family.counts[1:]))
    fades, reductions = np.take(family.fades, types), np.take(family.reductions, types)
    slopes = [polynomial.get((link,), 0.0) for link in links]
    gains = np.outer(slopes, fades) - excess.promise * reductions
    if reductions.any():
        from scipy.optimize import linear_sum_assignment  # slow to import

        rows, places = linear_sum_assignment(gains, maximize=True)
    else:
        rows, places = np.arange(len(links)), _by_sorting(np.array(slopes), fades)
    unfaded_excess = polynomial.get((), 0.0) + excess.promise * family.keep
    if unfaded_excess + gains[rows, places].sum() <= tolerance:
        return None
    state = {link: float(fade) for link, fade in zip(links, fades[places], strict=True) if fade}
    return Witness(state, family.keep - float(reductions[places].sum()))


def _by_sorting(slopes: Floats, fades: Floats) -> Ints:
    """Each link's place: the steepest rises take the deepest fades, and falls the mildest."""
    ranks = np.argsort(np.argsort(slopes, kind="stable"))
    left_empty = len(fades) - len(slopes)
    return np.argsort(fades, kind="stable")[ranks + left_empty * (slopes > 0)]


class _Nodes(NamedTuple):
    """A batch of partial states, in which the first fades of a profile have found their links."""

    profile: Ints
    chosen: Ints
    """Node × depth."""
    values: Floats
    """Node × part: the polynomials, if no further link fades."""

    def select(self, which: Ints | Bools | slice) -> "_Nodes":
        return _Nodes(self.profile[which], self.chosen[which], self.values[which])


class _BranchAndBound:
    """Gives each fade of a profile to a link in turn, depth first, many nodes at a time.

    A clamp never turns less into more, so the clamped bounds of the parts bound their sum.
    """

    def __init__(self, excess: Excess, family: Family, links: list[int], tolerance: float) -> None:
        self.family, self.tolerance, self.promise = family, tolerance, excess.promise
        self.links, self.read_count = links, len(excess.links_read)
        self.fades, self.keep = family.profiles
        self.low = np.array([part.low for part in excess.parts])
        self.high = np.array([part.high for part in excess.parts])
        self.quadratic = excess.quadratic
        if self.quadratic and len(excess.parts) * len(links) ** 2 > MAX_PAIRS:
            raise self._out_of_reach()
        self._tabulate(excess)

    def _tabulate(self, excess: Excess) -> None:
        place = {link: index for index, link in enumerate(self.links)}
        size, polynomials = len(self.links), [part.polynomial for part in excess.parts]
        self.constants = np.array([polynomial.get((), 0.0) for polynomial in polynomials])
        self.singles, self.squares = (
            np.array([[each.get((link,) * power, 0.0) for link in place] for each in polynomials])
            for power in (1, 2)
        )
        self.pairs = np.zeros((size * self.quadratic, len(polynomials), size))
        for number, polynomial in enumerate(polynomials):
            if paired := [links for links in polynomial if links[:1] != links[-1:]]:
                first, second = ([place[links[side]] for links in paired] for side in (0, 1))
                coefficients = [polynomial[links] for links in paired]
                self.pairs[first, number, second] = self.pairs[second, number, first] = coefficients
        self.best_partners = -np.sort(-self.pairs.clip(min=0), axis=0)

    def run(self) -> Witness | None:
        count = len(self.keep)
        values = np.tile(self.constants, (count, 1))
        pending = [self._batches(_Nodes(np.arange(count), np.zeros((count, 0), np.intp), values))]
        work = 0
        while pending:
            if (nodes := next(pending[-1], None)) is None:
                pending.pop()
                continue
            complete = self.fades[nodes.profile, nodes.chosen.shape[1]] == 0
            if witness := self._worst(nodes.select(complete)):
                return witness
            if not complete.all():
                pending.append(self._batches(self._children(nodes.select(~complete))))
            if (work := work + len(complete) * self.singles.size) > MAX_WORK:
                raise self._out_of_reach()
        return None

    def _out_of_reach(self) -> InputError:
        return InputError(
            "it holds too many states to prove formulas that are quadratic or clamped",
            place=self.family.name,
            remedy="let fewer links fade at once, or use an affine formula",
        )

    def _batches(self, nodes: _Nodes) -> Iterator[_Nodes]:
        size = _BATCH_SLOPES // max(self.singles.size, 1) + 1
        for start in range(0, len(nodes.profile), size):
            yield nodes.select(slice(start, start + size))

    def _excess(self, profile: Ints, values: Floats) -> Floats:
        clamped: Floats = values.clip(self.low, self.high).sum(axis=1)
        return clamped + self.promise * self.keep[profile]

    def _worst(self, states: _Nodes) -> Witness | None:
        excess = self._excess(states.profile, states.values)
        if not (excess > self.tolerance).any():
            return None
        profile, chosen = states.profile[excess.argmax()], states.chosen[excess.argmax()]
        fades = zip(chosen, self.fades[profile].tolist(), strict=False)
        return Witness({self.links[at]: fade for at, fade in fades}, float(self.keep[profile]))

    def _children(self, nodes: _Nodes) -> _Nodes:
        """Every way to place the next fade, for the nodes that could still lead to a breach."""
        slopes = self._slopes(nodes)
        now, ever = self._candidates(nodes)
        now &= (self._bound(nodes, slopes, ever) > self.tolerance)[:, None]
        parent, link = np.nonzero(now)
        profile, chosen, values = nodes.select(parent)
        fade = self.fades[profile, chosen.shape[1], None]
        values = values + fade * (slopes[parent, :, link] + fade * self.squares.T[link])
        return _Nodes(profile, np.column_stack([chosen, link]), values)

    def _slopes(self, nodes: _Nodes) -> Floats:
        """Node × part × link: what a unit of fade adds, given the links that have faded."""
        slopes = np.tile(self.singles, (len(nodes.profile), 1, 1))
        if self.quadratic:
            for depth, link in enumerate(nodes.chosen.T):
                slopes += self.fades[nodes.profile, depth, None, None] * self.pairs[link]
        return slopes

    def _candidates(self, nodes: _Nodes) -> tuple[Bools, Bools]:
        """Node × link: which may take the next fade, and which may take any that is left."""
        fades, depth = self.fades[nodes.profile], nodes.chosen.shape[1]
        places = np.arange(len(self.links))
        ever = np.ones((len(fades), len(places)), dtype=bool)
        np.put_along_axis(ever, nodes.chosen, False, axis=1)
        # Bystanders are all alike, and so are equal fades: both are taken in one order only.
        next_bystander = self.read_count + (nodes.chosen >= self.read_count).sum(axis=1)
        now = ever & (places <= next_bystander[:, None])
        if depth:
            passed, alike = places < nodes.chosen[:, -1:], fades == fades[:, depth - 1, None]
            now &= ~(passed & alike[:, depth, None])
            ever &= ~(passed & (alike | (fades == 0))[:, depth:].all(axis=1, keepdims=True))
        return now, ever

    def _bound(self, nodes: _Nodes, slopes: Floats, candidates: Bools) -> Floats:
        """The deepest fades on the steepest links, each with half of its best pairs."""
        left = self.fades[nodes.profile, nodes.chosen.shape[1] : -1]
        if self.quadratic:
            partners = left.shape[1] - 1
            slopes = slopes + np.tensordot(left[:, :partners], self.best_partners[:partners], 1) / 2
            slopes += left[:, :1, None] * self.squares.clip(min=0)
        ranked = np.sort(np.where(candidates[:, None], slopes, _NEVER))[..., ::-1]
        gains = np.einsum("npl,nl->np", ranked[..., : left.shape[1]], left)
        return self._excess(nodes.profile, nodes.values + gains)
