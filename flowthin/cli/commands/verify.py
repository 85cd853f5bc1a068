"""`flowthin verify`: prove a plan from its file alone."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli.options import AsJson, PlanFile
from flowthin.cli.output import print_json, remark, results, say, table

if TYPE_CHECKING:
    from planner.evaluate import Verdict
    from planner.model.plan import Plan

_ROWS = 20


def command(
    plan_file: PlanFile,
    everything: Annotated[
        bool, typer.Option("--all", help=f"List every finding, not only the first {_ROWS}.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Prove every promise of a plan, or name the state, link or demand that breaks one."""
    from planner.evaluate import verify
    from planner.formats import read_plan
    from planner.formats.documents import blaming

    with blaming(plan_file):
        plan = read_plan(plan_file)
        verdict = verify(plan)
    if as_json:
        print_json({"ok": verdict.ok, **asdict(verdict)})
    else:
        limit = None if everything else _ROWS
        _show_single_points(verdict, limit)
        _show_findings(verdict, limit)
    if not verdict.ok:
        raise typer.Exit(1)
    for warning in verdict.warnings:
        remark(warning)
    _warn_of_modest_promises(plan)


def _warn_of_modest_promises(plan: "Plan") -> None:
    """A plan that promises little passes easily."""
    if not (plan.states.tiers or plan.states.polytope or plan.states.list):
        remark("It has no `states`, so it promises nothing under fades.")
    if plan.scale < 1:
        remark(f"Its `scale` promises only {plan.scale:.2%} of the volumes.")


def _show_single_points(verdict: "Verdict", limit: int | None) -> None:
    rows = [
        [demand, *(", ".join(names) or None for names in (of.links, of.risks, of.end_risks))]
        for demand, of in verdict.single_points_of_failure.items()
    ]
    if rows:
        columns = "Demand", "Links", "Risks", "Risks at its own ends"
        results.print(table("Single points of failure", columns, rows[:limit]))
        _say_what_is_left_out(len(rows), limit)
        say()


def _show_findings(verdict: "Verdict", limit: int | None) -> None:
    say(f"Checked: {'; '.join(verdict.checked)}.")
    for violation in verdict.violations[:limit]:
        say(f"  {violation}")
    count = len(verdict.violations)
    _say_what_is_left_out(count, limit)
    if verdict.ok:
        say("The plan keeps every promise.", style="bold green")
    else:
        say(f"The plan fails: {count} violation{'s' * (count > 1)}.", style="bold red")


def _say_what_is_left_out(count: int, limit: int | None) -> None:
    if limit is not None and count > limit:
        say(f"  and {count - limit} more; --all lists them", style="dim")
