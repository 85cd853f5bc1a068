"""One whole experiment in one call: start an emulation, play a scenario, and measure it."""

from planner.model.plan import Plan
from planner.parameters import choice
from testbed.emulation import check_jitter, open_emulation
from testbed.load import streams_for
from testbed.options import Control, Load, Reporting, Transport
from testbed.plain_routing import open_plain_routing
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
    enforce: Control = Control.METERS,
    flows: int | None = None,
    voice: bool = False,
    jitter: float = 0.0,
) -> Summary:
    """Send packets through `plan` during `scenario`, or a storm made from the plan's own states.

    `jitter` is how often each second the radios report a slightly different capacity.
    Needs root. For changes by hand, use `open_emulation`.
    """
    transport = choice(Transport, transport, "transport")
    reporting = choice(Reporting, reporting, "reporting")
    scenario = scenario or planned_storm(plan)
    # Refuse what cannot be played or sent, before anything starts.
    scenario.check_against(plan)
    streams_for(plan, load := Load(transport, flows, voice))
    check_jitter(jitter)
    if choice(Control, enforce, "enforce") is Control.NONE:
        with open_plain_routing(plan, scale=scale, transport=transport) as plain:
            return play(plain, scenario, load)
    with open_emulation(
        plan,
        scale=scale,
        transport=transport,
        reporting=reporting,
        refine=refine,
        brisk_bfd=scenario.has_black_holes,
        enforce=enforce,
    ) as emulation:
        emulation.set_thinning(thinning)
        with emulation.jittering(jitter):
            return play(emulation, scenario, load)
