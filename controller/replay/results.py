"""What a replay finds."""

from dataclasses import asdict, dataclass, field
from typing import Any

from planner.formats.tables import csv_text

_COLUMNS = (
    *("demand", "policy", "promise", "availability", "minutes_under", "worst_share"),
    *("estimated", "availability_at_most"),
)


@dataclass(frozen=True)
class Service:
    """How one demand fared."""

    promise: float
    """Mbit/s in the nominal state."""
    availability: float
    """The share of the time in which it got what the plan promises for that moment's fades."""
    minutes_under: float
    worst_share: float
    """The least that it ever got, as a share of `promise`."""
    availability_at_most: float = 1.0


@dataclass(frozen=True)
class Outcome:
    """How one way of running the network fared."""

    availability: float
    """The share of the time in which every demand got its promise."""
    carried: float
    """The traffic delivered, as a share of the nominal promises over the whole time."""
    overloaded_steps: int
    estimated: bool
    """Whether some states were left unsolved. The figures above are then the least that it reaches,
    and those below the most. Otherwise both are exact."""
    demands: dict[str, Service]
    availability_at_most: float = 1.0
    carried_at_most: float = 1.0


@dataclass(frozen=True)
class Provision:
    """A network without control, in which each link is sized for its own deepest fade."""

    cost: float
    scale: float


@dataclass(frozen=True)
class Verdict:
    """The plan beside no control: static rates on links that are sized for their own fades."""

    availability: float
    """The share of the trace in which both give the demands their full promises."""
    per_demand: bool
    """Whether each demand was matched on its own. `availability` is then their mean."""
    buys: bool
    plan: float
    """Its cost or, if nothing can be bought, its scale."""
    no_control: float | None
    """The same, for the best static rates that were found. None if none are so available."""
    hurried: bool = False
    """Whether the search for them was cut short, which flatters the plan."""


@dataclass(frozen=True)
class Timeline:
    """The trace in a few hundred stretches, each shown by its worst moment."""

    labels: list[str]
    worst_link_share: list[float]
    outside_plan: list[bool]
    carried: dict[str, list[float]]
    """For each policy that is not estimated, the share of the nominal promises delivered."""
    starts: list[float] = field(default_factory=list)
    """When each stretch begins, in seconds: since 1970 in UTC if `dated`."""
    seconds: list[float] = field(default_factory=list)
    """How long each lasts, without its gaps."""
    dated: bool = False


@dataclass(frozen=True)
class Replay:
    steps: int
    minutes: float
    minutes_outside_plan: float
    cost: float
    scale: float
    policies: dict[str, Outcome]
    """`thinning` and `static`; with baselines also `refined` and `reroute`."""
    worst_case: dict[str, Provision | None]
    """With baselines: for the whole `trace`, and for the `planned` steps, which lie inside the plan
    and are not given up. None if impossible."""
    timeline: Timeline
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    """What the replay has shown to be weak in the plan."""
    verdict: Verdict | None = None
    """With baselines, unless the plan never gave the demands their full promises."""
    minutes_given_up: float = 0.0
    """Inside the plan, but in states in which it promises nothing to a demand that then lacks."""

    @property
    def overloaded_steps(self) -> int:
        return self.policies["thinning"].overloaded_steps

    @property
    def time_outside_plan(self) -> str:
        """In words. A few seconds are not rounded to nothing."""
        outside, given_up, whole = (
            f"{minutes:,.0f}" if minutes >= 10 else f"{minutes:.2g}"
            for minutes in (self.minutes_outside_plan, self.minutes_given_up, self.minutes)
        )
        besides = f"; inside it, some demands are given up for {given_up}" * (given_up != "0")
        return f"Outside the plan for {outside} of {whole} minutes{besides}"

    @property
    def worst_case_cost(self) -> float | None:
        provision = self.worst_case.get("trace")
        return provision.cost if provision else None

    def as_document(self) -> dict[str, Any]:
        """For JSON, with the figures of thinning at the top."""
        document = {key: value for key, value in asdict(self).items() if key != "timeline"}
        for outcome in document["policies"].values():
            outcome["demands"] = [{"id": id_} | row for id_, row in outcome["demands"].items()]
        thinning = document["policies"]["thinning"]
        headline = {key: thinning[key] for key in ("overloaded_steps", "availability", "demands")}
        return {"steps": self.steps} | headline | document

    def as_csv(self) -> str:
        """A row for each demand and policy."""
        rows = [
            {"demand": demand, "policy": policy, "estimated": int(outcome.estimated)}
            | asdict(outcome.demands[demand])
            for demand in self.policies["thinning"].demands
            for policy, outcome in self.policies.items()
        ]
        return csv_text([_COLUMNS, *([row[column] for column in _COLUMNS] for row in rows)])
