"""`flowthin report`: a plan as one self-contained web page."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flowthin.cli import climate, inputs
from flowthin.cli.options import AsJson, PlanFile
from flowthin.cli.output import print_json, remark, say
from planner.errors import InputError

_CURVE_SECONDS = 60


class CurveScheme(StrEnum):
    LINK = "link"
    PATH = "path"


def command(
    plan_file: PlanFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    trace_file: Annotated[
        Path | None,
        typer.Option("--trace", metavar="FILE", help="Replay a capacity history, and chart it."),
    ] = None,
    unit: inputs.TraceUnit = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    scheme: Annotated[
        CurveScheme | None,
        typer.Option("--risk-curve", help="Chart risk against the budget for such backups."),
    ] = None,
    as_json: AsJson = False,
    use_climate: climate.UseClimate = False,
    ghz: climate.Ghz = None,
    polarisation: climate.Polarisation = None,
    modulation: climate.ModulationFile = None,
    rain_rate: climate.RainRate = None,
    seed: climate.Seed = None,
    draws: climate.Draws = None,
    processes: climate.Processes = None,
    scheduler: climate.Scheduler = None,
) -> None:
    """Write one page to share: a plan's summary, map, formulas and what-if sliders."""
    from controller.replay import replay
    from flowthin.page.report import RiskCurve, render
    from planner.evaluate import verify
    from planner.formats import read_plan
    from planner.formats.documents import blaming
    from planner.formats.files import require_writable, write_atomically
    from planner.protection import risk_curve
    from planner.thinning import find_limits

    options = climate.ClimateOptions(
        use_climate, ghz, polarisation, modulation, rain_rate, seed, draws
    )
    if trace_file is None and (unit, start, end) != (None, None, None):
        raise InputError("--unit, --from and --to need --trace")
    require_writable(output, inputs=[plan_file, trace_file, modulation])
    plan = read_plan(plan_file)
    plan = plan if plan.name else plan.replace(name=plan_file.stem)
    with blaming(plan_file):
        plan.require_whole_routes()
    replayed = curve = service = None
    with climate.working(processes, scheduler) as workers:
        if trace_file:
            trace = inputs.load_trace(trace_file, plan, unit, start, end)
            with blaming(plan_file):
                replayed = replay(plan, trace, workers=workers)
        if use_climate:
            service = options.replay(plan, workers)
    if scheme:
        remark(f"Pricing {scheme} protection, for up to about {_CURVE_SECONDS} s")
        curve = RiskCurve(scheme, risk_curve(plan, scheme, afresh=True, seconds=_CURVE_SECONDS))
    verdict = verify(plan)
    limits = find_limits(plan) if verdict.ok else ()
    page = render(
        plan, verdict=verdict, replay=replayed, risk_curve=curve, service=service, limits=limits
    )
    write_atomically(output, page)
    if not verdict.ok:
        remark("The plan does not verify, and the report says so; see `flowthin verify`.")
    if as_json:
        print_json({"report": str(output), "verified": verdict.ok})
    else:
        say(f"Wrote {output}")
