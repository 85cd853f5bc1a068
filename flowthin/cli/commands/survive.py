"""`flowthin survive`: sets of paths that outlive every single shared risk."""

import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flowthin.cli.inputs import (
    Demands,
    Gateways,
    NetworkSource,
    SkipUnroutable,
    Traffic,
    load_network,
)
from flowthin.cli.interrupts import ended_by_ctrl_c
from flowthin.cli.options import AsJson
from flowthin.cli.output import Cell, complain, print_json, remark, results, say, table
from planner.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from planner.model.network import Demand
    from planner.survival import PathSet
    from planner.survival.exposure import Exposure
    from planner.survival.options import Goal

    Answer = PathSet | InfeasibleError

_QUIET_SECONDS = 2.0


def command(
    network: NetworkSource,
    source: Annotated[
        str | None, typer.Argument(metavar="SOURCE", help="A node. Without one: every demand.")
    ] = None,
    target: Annotated[str | None, typer.Argument(metavar="TARGET", help="Another node.")] = None,
    objective: Annotated[
        Literal["paths", "risks", "disjoint"],
        typer.Option(help="The fewest paths, the fewest risks, or the most disjoint paths."),
    ] = "paths",
    method: Annotated[
        Literal["exact", "greedy", "rounding", "epsilon-net", "acg", "nacg", "rsg"],
        typer.Option(case_sensitive=False, help="The optimum, or a heuristic with its gap."),
    ] = "exact",
    max_risks_per_path: Annotated[
        int | None,
        typer.Option(
            "--max-risks-per-path", "-K", metavar="K", help="No path has more than K risks."
        ),
    ] = None,
    max_paths_per_risk: Annotated[
        int | None,
        typer.Option(
            "--max-paths-per-risk",
            "-W",
            metavar="W",
            help="No risk takes more than W of the chosen paths.",
        ),
    ] = None,
    each_link: Annotated[
        bool, typer.Option("--each-link", help="Count every link as a risk of its own as well.")
    ] = False,
    seed: Annotated[int, typer.Option(help="For the heuristics that draw at random.")] = 0,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each pair; then the gap is reported.")
    ] = 60.0,
    demands: Demands = None,
    traffic: Traffic = None,
    gateways: Gateways = None,
    skip_unroutable: SkipUnroutable = False,
    as_json: AsJson = False,
) -> None:
    """Find paths of which at least one outlives any single mast, duct, fibre or substation."""
    from planner.survival.exposure import Exposure
    from planner.survival.options import Goal

    if source is not None and target is None:
        raise InputError("SOURCE needs a TARGET", remedy="give both, or neither for every demand")
    goal = Goal(objective, method, max_risks_per_path, max_paths_per_risk, seed, time_limit)
    exposure = Exposure(
        load_network(
            network,
            demands,
            traffic,
            or_plan=True,
            gateways=gateways,
            skip_unroutable=skip_unroutable,
        ),
        each_link=each_link,
    )
    if exposure.each_link and not each_link:
        remark("The network names no risks, so every link is taken as a risk of its own.")
    if source is not None and target is not None:
        answered = _one_pair(exposure, source, target, goal, as_json)
    else:
        answered = _every_demand(exposure, goal, as_json)
    if not answered:
        raise typer.Exit(1)


def _one_pair(exposure: "Exposure", source: str, target: str, goal: "Goal", as_json: bool) -> bool:
    answer = _answer(exposure, source, target, goal)
    if as_json:
        print_json(_document(answer))
    if isinstance(answer, InfeasibleError):
        complain(str(answer))
        return False
    if not as_json:
        results.print(table(f"From {source} to {target}", ("Links", "Risks"), _rows(answer)))
        say(f"{_summary(answer)}.", style="bold")
    return True


def _every_demand(exposure: "Exposure", goal: "Goal", as_json: bool) -> bool:
    if not exposure.network.demands:
        raise InputError(
            "the network has no demands", remedy="give SOURCE and TARGET, or --traffic"
        )
    answers, failed = {}, 0
    for demand in _with_progress(exposure.network.demands):
        answers[demand.id] = answer = _answer(exposure, demand.source, demand.target, goal)
        if isinstance(answer, InfeasibleError):
            failed += 1
            complain(f"demand {demand.id!r}: {answer}")
        elif not as_json:
            say(f"{demand.id} ({demand.source} to {demand.target}): {_summary(answer)}", "bold")
            for path in answer.paths:
                say(f"  {', '.join(path)}")
    if as_json:
        print_json({"ok": not failed, "demands": {d: _document(a) for d, a in answers.items()}})
    else:
        say(f"Paths were found for {len(answers) - failed} of {len(answers)} demands.")
    return not failed


def _with_progress(demands: Sequence["Demand"]) -> Iterator["Demand"]:
    last_word = time.monotonic()
    for done, demand in enumerate(demands):
        if time.monotonic() >= last_word + _QUIET_SECONDS:
            remark(f"{done} of {len(demands)} demands done")
            last_word = time.monotonic()
        yield demand


def _answer(exposure: "Exposure", source: str, target: str, goal: "Goal") -> "Answer":
    from planner.survival.solve import best_set

    note = f"Still searching from {source} to {target}, for {goal.time_limit:g} s at most."
    slow = threading.Timer(_QUIET_SECONDS, remark, [note])
    slow.start()
    try:
        with ended_by_ctrl_c():
            return best_set(exposure, source, target, goal)
    except InfeasibleError as error:
        return error
    finally:
        slow.cancel()
        slow.join()


def _document(answer: "Answer") -> dict[str, object]:
    from planner.survival import FatalRiskError

    if isinstance(answer, InfeasibleError):
        fatal = answer.risks if isinstance(answer, FatalRiskError) else ()
        return {"ok": False, "paths": [], "risks": [], "fatal": fatal, "reason": str(answer)}
    return {"ok": True, **asdict(answer), "gap": answer.gap}


def _rows(found: "PathSet") -> list[list[Cell]]:
    pairs = zip(found.paths, found.path_risks, strict=True)
    return [[", ".join(path), ", ".join(risks) or None] for path, risks in pairs]


def _summary(found: "PathSet") -> str:
    paths, risks = len(found.paths), len(found.risks)
    quality = f"the bound is {found.bound} (gap {found.gap:.0%})" if found.gap else "optimal"
    parts = [f"{paths} path{'s' * (paths != 1)} on {risks} risk{'s' * (risks != 1)}", quality]
    if not found.risks:
        parts.append("a link without risks never fails, unless --each-link is given")
    if found.fatal:
        parts.append(f"lost to {', '.join(found.fatal)}")
    if found.exempt:
        parts.append(f"risks at its own ends are left out: {', '.join(found.exempt)}")
    return "; ".join(parts)
