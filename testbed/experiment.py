"""One whole experiment in one call: start an emulation, play a scenario, and measure it."""

from planner.model.plan import Plan
from planner.parameters import choice
from testbed.emulation import open_emulation
from testbed.load import offered_streams
from testbed.options import Reporting, Transport
from testbed.playback import play
from testbed.scenario import Scenario
from testbed.storms import planned_storm
from testbed.summary import Summary


def emulate(
    plan: Plan,
    scenario: Scenario | None = None,
    *,
    thinning: bool = True,
    refine: bool = True,
    transport: Transport = Transport.UDP,
    reporting: Reporting = Reporting.GRPC,
    scale: float | None = None,
) -> Summary:
    """Send packets through `plan` during `scenario`, or a storm made from the plan's own states.

    Needs root. For changes by hand, use `open_emulation`.
    """
    transport = choice(Transport, transport, "transport")
    reporting = choice(Reporting, reporting, "reporting")
    scenario = scenario or planned_storm(plan)
    # Refuse what cannot be played or sent, before anything starts.
    scenario.check_against(plan)
    offered_streams(plan, transport)
    with open_emulation(
        plan,
        scale=scale,
        transport=transport,
        reporting=reporting,
        refine=refine,
        brisk_bfd=scenario.has_black_holes,
    ) as emulation:
        emulation.set_thinning(thinning)
        return play(emulation, scenario, transport)
