"""Which route each repair point has been told to use, and where traffic may be meanwhile.

A repair point is a switch that can put traffic on a backup; see `lanes.RepairPoint`.
"""

import math
from functools import cached_property

import numpy as np

from controller.core.entries import Entry, Group, Tables
from controller.core.lanes import Choice, RepairPoint, Usage
from controller.core.pipeline import Pipeline
from controller.core.rates import Routing
from planner.arrays import Bools

CACHE_LAG = 0.05
"""Seconds for which cached flows may still take an old route: a barrier does not wait for them."""


class RepairPoints:
    """Until `CACHE_LAG` after a move is confirmed, traffic counts on its old route and its new."""

    def __init__(self, pipeline: Pipeline, routing: Routing) -> None:
        self._pipeline, self._lanes = pipeline, pipeline.lanes
        self._routing = routing
        self.sent = dict(routing.steering)
        self._unconfirmed: dict[RepairPoint, set[Choice]] = {}
        self._moved: set[RepairPoint] = set()
        self._cached: dict[RepairPoint, set[Choice]] = {}
        """The choices that confirmed moves have left."""
        self._cached_until: dict[RepairPoint, float] = {}

    @cached_property
    def pending(self) -> list[RepairPoint]:
        """The repair points whose wanted choice has not been sent yet."""
        return [
            point for point, choice in self._routing.steering.items() if self.sent[point] != choice
        ]

    @cached_property
    def possible_usage(self) -> Usage:
        """The most that each lane can load each arc before all moves are confirmed."""
        wanted = self._routing.steering
        return self._lanes.usage(
            {point: self._possible(point) | {wanted[point][0]} for point in self.sent}
        )

    @cached_property
    def moving(self) -> Bools:
        """The lanes that may still cross an arc that is not on their wanted route."""
        return np.asarray((self.possible_usage - self._routing.usage).sum(axis=0) > 0)

    def stranded(self) -> list[int]:
        """The lanes that are still pointed at a route with a cut."""
        return [
            point.lane
            for point in self.pending
            if point.lane is not None
            and not self._routing.down.isdisjoint(
                self._lanes.repair_points[point][self.sent[point][0]]
            )
        ]

    def aim_at(self, routing: Routing) -> None:
        if routing is not self._routing:
            self._routing = routing
            self._changed()

    def assume_settled(self) -> None:
        """Assume that every repair point is set as wanted, until its switch has been read."""
        self.sent = dict(self._routing.steering)
        self._changed()

    def assume_anything(self) -> None:
        """Nothing is known of the switches: a lane may be on any of its routes."""
        for point, options in self._lanes.repair_points.items():
            if point.lane is not None:
                self._unconfirmed[point] = {(option,) for option in range(len(options))}
        self._changed()

    def adopt(self, node: str, tables: Tables) -> None:
        """Take over the choices that `node` is found to have."""
        for point in self.sent:
            if point.node == node and (found := self._choices_in(point, tables)):
                self.sent[point], self._unconfirmed[point] = found[0], set(found)
        self._changed()

    def is_safe(self, point: RepairPoint, overloaded: Bools) -> bool:
        """Whether moving `point` puts no traffic on an arc that is `overloaded`."""
        options = self._lanes.repair_points[point]
        in_use = {arc for option in self._possible(point) for arc in options[option]}
        coming = options[self._routing.steering[point][0]]
        return not any(overloaded[arc] for arc in coming if arc not in in_use)

    def move(self, point: RepairPoint) -> list[Entry]:
        self._unconfirmed.setdefault(point, set()).add(self.sent[point])
        self._moved.add(point)
        self.sent[point] = self._routing.steering[point]
        self.__dict__.pop("pending", None)
        return self._pipeline.repair_entries(point, self.sent[point])

    def confirm(self, node: str) -> None:
        if confirmed := [point for point in self._unconfirmed if point.node == node]:
            for point in confirmed:
                left = self._unconfirmed.pop(point)
                if point in self._moved:
                    self._moved.remove(point)
                    self._cached.setdefault(point, set()).update(left)
                    self._cached_until.pop(point, None)
            self._changed()

    @property
    def caches_due(self) -> float:
        """When the next old route stops counting; infinite if none does."""
        return min(self._cached_until.values(), default=math.inf)

    def age_caches(self, now: float) -> None:
        """Time the moves that have just been confirmed, and forget those that are old enough."""
        for point in [*self._cached]:
            if self._cached_until.setdefault(point, now + CACHE_LAG) <= now:
                del self._cached[point], self._cached_until[point]
                self._changed()

    def _possible(self, point: RepairPoint) -> set[int]:
        """The options that the switch may be using. It passes over those whose port is down."""
        options, down = self._lanes.repair_points[point], self._routing.down
        possible = set()
        earlier = *self._unconfirmed.get(point, ()), *self._cached.get(point, ())
        for choice in (self.sent[point], *earlier):
            for option in choice:
                possible.add(option)
                if options[option][0] not in down:
                    break
        return possible

    def _choices_in(self, point: RepairPoint, tables: Tables) -> list[Choice]:
        repair_entries, every = (
            self._pipeline.repair_entries,
            tuple(range(len(self._lanes.repair_points[point]))),
        )
        if point.lane is not None:
            return [
                (k,)
                for k in every
                if any(tables.get(e.key) == e for e in repair_entries(point, (k,)))
            ]
        (planned,) = repair_entries(point, every)
        found = tables.get(planned.key)
        if not (isinstance(planned, Group) and isinstance(found, Group)):
            return []
        order = tuple(planned.buckets.index(b) for b in found.buckets if b in planned.buckets)
        return [order] if order else []

    def _changed(self) -> None:
        for derived in ("pending", "possible_usage", "moving"):
            self.__dict__.pop(derived, None)
