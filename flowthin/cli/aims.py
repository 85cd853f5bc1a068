"""What `plan` and `compare` are to aim at: a formula, and an availability on a trace."""

from typing import TYPE_CHECKING, Annotated

from flowthin.cli.options import fraction, in_panel
from flowthin.cli.output import remark
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.model.network import Network
    from planner.thinning.availability import Target
    from planner.weather import Trace

PerDemand = Annotated[
    bool,
    in_panel(
        "States", "Hold each demand to --availability alone, not all at once.", "--per-demand"
    ),
]
MarginOption = Annotated[
    str | None,
    in_panel(
        "States",
        "Raise rates by this much against unseen weather. By default held-out days decide.",
        "--margin",
        metavar="10%",
    ),
]


def choose_formula(asked: str | None, network: "Network", needs_bottleneck: bool) -> str:
    """Input that the first plan format can hold keeps the formula that it always got."""
    from planner.model.formula import BOTTLENECK, Formula, parse_formula
    from planner.thinning.planning import NO_CONTROL, is_no_control

    if asked is not None:
        return NO_CONTROL if is_no_control(asked) else str(parse_formula(asked))
    if needs_bottleneck or network.uses_format_2:
        return BOTTLENECK
    remark(f"Using {Formula()}. Where links fade together, --formula bottleneck costs less.")
    return str(Formula())


def load_target(
    network: "Network",
    availability: str | None,
    keep: str | None,
    per_demand: bool = False,
    margin: str | None = None,
    weather: str = "--trace FILE",
) -> "Target":
    from planner.thinning.availability import Target

    if availability is None and any(d.availability is None for d in network.demands if d.volume):
        remedy = f"give both, such as {weather} --availability 99.9%"
        raise InputError(f"{weather.split()[0]} and --availability go together", remedy=remedy)
    if keep and "," in keep:
        raise InputError("for an availability it takes one share, for all states", place="--keep")
    return Target(
        availability=None if availability is None else fraction(availability, "--availability"),
        per_demand=per_demand,
        keep=fraction(keep or "1", "--keep"),
        margin=None if margin is None else fraction(margin, "--margin"),
    )


def warn_of_history(network: "Network", trace: "Trace", target: "Target") -> list[str]:
    from planner.climate.history import history_warnings

    highest = max((target.of(demand) for demand in network.demands if demand.volume), default=0.0)
    warnings = history_warnings(network, trace, highest)
    for warning in warnings:
        remark(f"Warning: {warning}.")
    return warnings


def require_trace(given: dict[str, object]) -> None:
    """Refuse those of the flags that were `given`: they mean nothing without a trace."""
    if flags := [flag for flag, value in given.items() if value]:
        remedy = "such as --trace FILE --availability 99.9%"
        raise InputError(f"--trace and {' and '.join(flags)} go together", remedy=remedy)
