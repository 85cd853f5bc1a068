"""How the forks of a plan are set on the switches, and where traffic may be meanwhile."""

from functools import cached_property

import numpy as np

from controller.core.entries import Entry, Group, Tables
from controller.core.lanes import Choice, Fork, Usage
from controller.core.pipeline import Pipeline
from controller.core.rates import Routing
from planner.arrays import Bools


class Forks:
    """Until a switch confirms a move, traffic counts on both its old route and its new one."""

    def __init__(self, pipeline: Pipeline, routing: Routing) -> None:
        self._pipeline, self._lanes = pipeline, pipeline.lanes
        self._routing = routing
        self.sent = dict(routing.steering)
        self._former: dict[Fork, set[Choice]] = {}

    @cached_property
    def pending(self) -> list[Fork]:
        """The forks that have yet to be told."""
        return [
            fork for fork, choice in self._routing.steering.items() if self.sent[fork] != choice
        ]

    @cached_property
    def exposure(self) -> Usage:
        """The most that each lane can load each arc before all moves are confirmed."""
        wanted = self._routing.steering
        return self._lanes.usage(
            {fork: self._possible(fork) | {wanted[fork][0]} for fork in self.sent}
        )

    @cached_property
    def moving(self) -> Bools:
        """The lanes that may be on an arc which they are to leave."""
        return np.asarray((self.exposure - self._routing.usage).sum(axis=0) > 0)

    def stranded(self) -> list[int]:
        """The lanes that are still pointed at a route with a cut."""
        return [
            fork.lane
            for fork in self.pending
            if fork.lane is not None
            and not self._routing.down.isdisjoint(self._lanes.forks[fork][self.sent[fork][0]])
        ]

    def aim_at(self, routing: Routing) -> None:
        if routing is not self._routing:
            self._routing = routing
            self._changed()

    def assume_settled(self) -> None:
        """Start from the forks as they should be, for want of anything better."""
        self.sent = dict(self._routing.steering)
        self._changed()

    def assume_anything(self) -> None:
        """Nothing is known of the switches: a lane may be on any of its routes."""
        for fork, options in self._lanes.forks.items():
            if fork.lane is not None:
                self._former[fork] = {(option,) for option in range(len(options))}
        self._changed()

    def adopt(self, node: str, tables: Tables) -> None:
        """Take over the choices that `node` is found to have."""
        for fork in self.sent:
            if fork.node == node and (found := self._choices_in(fork, tables)):
                self.sent[fork], self._former[fork] = found[0], set(found)
        self._changed()

    def is_safe(self, fork: Fork, overloaded: Bools) -> bool:
        """Whether moving `fork` puts no traffic on an arc that is `overloaded`."""
        options = self._lanes.forks[fork]
        in_use = {arc for option in self._possible(fork) for arc in options[option]}
        coming = options[self._routing.steering[fork][0]]
        return not any(overloaded[arc] for arc in coming if arc not in in_use)

    def move(self, fork: Fork) -> list[Entry]:
        self._former.setdefault(fork, set()).add(self.sent[fork])
        self.sent[fork] = self._routing.steering[fork]
        self.__dict__.pop("pending", None)
        return self._pipeline.steered(fork, self.sent[fork])

    def confirm(self, node: str) -> None:
        if landed := [fork for fork in self._former if fork.node == node]:
            for fork in landed:
                del self._former[fork]
            self._changed()

    def _possible(self, fork: Fork) -> set[int]:
        """The options that the switch may be using. It passes over those whose port is down."""
        options, down = self._lanes.forks[fork], self._routing.down
        possible = set()
        for choice in (self.sent[fork], *self._former.get(fork, ())):
            for option in choice:
                possible.add(option)
                if options[option][0] not in down:
                    break
        return possible

    def _choices_in(self, fork: Fork, tables: Tables) -> list[Choice]:
        steered, every = self._pipeline.steered, tuple(range(len(self._lanes.forks[fork])))
        if fork.lane is not None:
            return [(k,) for k in every if any(tables.get(e.key) == e for e in steered(fork, (k,)))]
        (planned,) = steered(fork, every)
        found = tables.get(planned.key)
        if not (isinstance(planned, Group) and isinstance(found, Group)):
            return []
        order = tuple(planned.buckets.index(b) for b in found.buckets if b in planned.buckets)
        return [order] if order else []

    def _changed(self) -> None:
        for derived in ("pending", "exposure", "moving"):
            self.__dict__.pop(derived, None)
