"""Scenarios: what happens to which link, and when."""

from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum
from itertools import groupby
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from planner.errors import InputError, unknown
from planner.formats.documents import blaming, read_record
from planner.formats.files import PathName
from planner.model.plan import Plan
from planner.model.quantities import parse_fraction
from planner.model.record import Amount, Fraction, Name, Rate, Record
from planner.model.risks import links_at_risk
from testbed.links import Condition, Fault

STEP_SECONDS = 4.0
"""Long enough for a state to settle and be measured."""
MOST_SECONDS = 86_400
MOST_EVENTS = 100_000

Seconds = Annotated[Amount, Field(le=MOST_SECONDS)]


class Action(StrEnum):
    CUT = "cut"
    BLACKHOLE = "blackhole"
    RESTORE = "restore"
    """Ends a cut or a black hole. A fade stays."""


class Event(Record):
    """A `fade`, a `capacity` or an `action`, for one `link` or for all links of a `risk`."""

    at: Seconds
    link: Name | None = None
    risk: Name | None = None
    fade: Fraction | None = None
    capacity: Rate | None = None
    action: Action | None = None
    note: str = Field(default="", max_length=200)

    def __str__(self) -> str:
        subject = self.link or f"risk {self.risk}"
        if self.action:
            outcome = {"cut": "is cut", "blackhole": "goes silent", "restore": "is restored"}
            return f"{subject} {outcome[self.action]}"
        if self.fade is None:
            return f"{subject} has {self.capacity:g} Mbit/s"
        return f"{subject} loses {self.fade:.0%}" if self.fade else f"{subject} clears"

    @model_validator(mode="before")
    @classmethod
    def _percentage_as_fade(cls, fields: object) -> object:
        if isinstance(fields, dict) and "fade" not in fields:
            capacity = fields.get("capacity")
            if isinstance(capacity, str) and "%" in capacity:
                return fields | {"capacity": None, "fade": 1 - parse_fraction(capacity)}
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.link is None) == (self.risk is None):
            raise ValueError("an event names either a `link` or a `risk`")
        if [self.fade, self.capacity, self.action].count(None) != 2:
            raise ValueError("an event has exactly one of `fade`, `capacity` and `action`")
        return self


class Step(NamedTuple):
    """The events of one moment."""

    start: float
    events: tuple[Event, ...]

    @property
    def title(self) -> str:
        if notes := [event.note for event in self.events if event.note]:
            return "; ".join(dict.fromkeys(notes))
        told = ", ".join(map(str, self.events[:3])) or "All links whole"
        return f"{told} and {len(self.events) - 3} more" if self.events[3:] else told


class Scenario(Record):
    events: tuple[Event, ...] = Field(default=(), max_length=MOST_EVENTS)
    duration: Annotated[Seconds, Field(gt=0)] | None = None
    """If absent, it ends a few seconds after the last event."""

    @property
    def seconds(self) -> float:
        return self.duration or self._last_moment + STEP_SECONDS

    @property
    def has_black_holes(self) -> bool:
        return any(event.action is Action.BLACKHOLE for event in self.events)

    @property
    def _last_moment(self) -> float:
        return max((event.at for event in self.events), default=0.0)

    def steps(self) -> list[Step]:
        in_order = sorted(self.events, key=lambda event: event.at)
        by_start: dict[float, tuple[Event, ...]] = {0.0: ()}
        by_start |= {at: tuple(events) for at, events in groupby(in_order, lambda e: e.at)}
        return [Step(*moment) for moment in by_start.items()]

    def check_against(self, plan: Plan) -> None:
        """Refuse events that name a link or a risk which `plan` does not have."""
        situation = Situation(plan)
        for number, event in enumerate(self.events, 1):
            try:
                situation.links_of(event)
            except InputError as error:
                raise InputError(error.cause, place=f"event {number}") from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.seconds <= self._last_moment:
            raise ValueError(f"`duration` must outlast the last event, at {self._last_moment:g} s")
        return self


class Situation:
    """What events add up to. A link that several risks have struck waits for all of them."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._at_risk = plan, links_at_risk(plan)
        self._shares = dict.fromkeys(plan.link_index, 1.0)
        self._faults: defaultdict[str, dict[str | None, Fault]] = defaultdict(dict)
        """Per link, by the risk that caused them; by None if the link failed on its own."""

    def links_of(self, event: Event) -> list[str]:
        if event.link is not None:
            if event.link not in self._shares:
                raise InputError(unknown("link", event.link, self._shares))
            return [event.link]
        if event.risk not in self._at_risk:
            raise InputError(unknown("risk", event.risk or "", self._at_risk))
        return sorted(self._at_risk[event.risk])

    def apply(self, events: Iterable[Event]) -> dict[str, Condition]:
        """The new condition of each link that `events` touch."""
        touched = [(link, event) for event in events for link in self.links_of(event)]
        for link, event in touched:
            self._apply(link, event)
        return {link: self._condition(link) for link, _ in touched}

    def _apply(self, link: str, event: Event) -> None:
        faults, planned = self._faults[link], self._plan.link(link).capacity
        if event.fade is not None:
            self._shares[link] = 1 - event.fade
        elif event.capacity is not None:
            self._shares[link] = event.capacity / planned if event.capacity < planned else 1.0
        elif event.action is not Action.RESTORE:
            faults[event.risk] = Fault(str(event.action))
        elif event.risk is None:
            faults.clear()
        else:
            faults.pop(event.risk, None)

    def _condition(self, link: str) -> Condition:
        faults = self._faults[link].values()
        return Condition(self._shares[link], next((f for f in Fault if f in faults), None))


def read_scenario(path: PathName, plan: Plan) -> Scenario:
    """A scenario file, checked against the links and risks of `plan`."""
    with blaming(path):
        scenario = read_record(path, Scenario)
        scenario.check_against(plan)
    return scenario
