"""What a column earns: the duals of the states in which it sends."""

from collections.abc import Sequence
from typing import NamedTuple

Faded = Sequence[tuple[int, int]]
"""A state, as the link and the level of each link that is not whole."""
Duals = Sequence[tuple[Faded, float]]
"""The states that bind one demand."""


class Choice(NamedTuple):
    """A depth for one link."""

    pays: float
    forgoes: float
    """The duals of the lost states in which this link fades alone."""
    loses: int
    """The other lost states, as bits."""
    depth: int


class Rewards:
    """The duals of one demand's states, by the links that can lose them."""

    def __init__(self, duals: Duals) -> None:
        duals = sorted(duals, key=lambda state: state[1])
        self.total = sum(dual for _, dual in duals)
        self.duals = [dual for _, dual in duals]
        self._worth = {0: 0.0}
        self._on_link: dict[int, list[tuple[int, float, int]]] = {}
        for number, (faded, dual) in enumerate(duals):
            # A path meets a link once, so a state of one fade is part of that link's length.
            alone, bit = (dual, 0) if len(faded) == 1 else (0.0, 1 << number)
            for link, level in faded:
                self._on_link.setdefault(link, []).append((level, alone, bit))

    def worth(self, states: int) -> float:
        if (worth := self._worth.get(states)) is None:
            worth, left = 0.0, states
            while left:
                last = left.bit_length() - 1
                worth, left = worth + self.duals[last], left ^ 1 << last
            self._worth[states] = worth
        return worth

    def is_within(self, states: int, most: float) -> bool:
        """Whether `states` are worth at most `most`. The dearest come first, so a no is quick."""
        while states and most >= 0:
            last = states.bit_length() - 1
            most, states = most - self.duals[last], states ^ 1 << last
        return most >= 0

    def choices(self, link: int, pay: list[float], deepest: list[int]) -> list[Choice]:
        """The depths worth trying, from the deepest up: each pays less, and loses more."""
        if link not in self._on_link:
            return [Choice(pay[0], 0.0, 0, 0)]
        choices: list[Choice] = []
        forgoes, loses, above = 0.0, 0, deepest[link] + 1
        for level, alone, bit in (*sorted(self._on_link.get(link, ()), reverse=True), (0, 0.0, 0)):
            if level < above and (not choices or pay[level] < choices[-1].pays):
                choices.append(Choice(pay[level], forgoes, loses, level))
            forgoes, loses, above = forgoes + alone, loses | bit, min(above, level)
        return choices


def link_by_link(duals: Duals) -> Duals:
    """Each state's dual, parted among its faded links. No column earns less from these."""
    parts = (([fade], dual / len(faded)) for faded, dual in duals for fade in faded)
    return [*parts, *((faded, dual) for faded, dual in duals if not faded)]
