"""polska's DL plan through one-link and two-link fades, with thinning and with static rates."""

from collections.abc import Iterator, Sequence

from benchmarks.common import DATA, print_table
from planner.formats import read_network
from planner.model.plan import Plan
from planner.model.states import States
from planner.thinning import plan as compute_plan
from testbed.emulation import open_emulation
from testbed.playback import play
from testbed.scenario import Event, Scenario
from testbed.storms import busiest_links

FADE = 0.4
STATE_SECONDS = 6


def polska_dl() -> Plan:
    network = read_network(DATA / "sndlib" / "polska.txt")
    return compute_plan(network, States.uniform(FADE, [1, 0.95]))


def storm(plan: Plan) -> Scenario:
    """One link, two, another two, and one again, among the three busiest."""
    first, second, third = busiest_links(plan)[:3]
    steps = [
        ("one link", {first: FADE}),
        ("two links", {second: FADE}),
        ("two other links", {first: 0.0, third: FADE}),
        ("another link", {second: 0.0}),
    ]
    events = tuple(
        Event(at=STATE_SECONDS * number, link=link, fade=fade, note=note)
        for number, (note, fades) in enumerate(steps, 1)
        for link, fade in fades.items()
    )
    return Scenario(events=events, duration=STATE_SECONDS * (len(steps) + 1))


def rows(plan: Plan) -> Iterator[Sequence[object]]:
    for thinning in (True, False):
        with open_emulation(plan) as emulation:
            emulation.set_thinning(thinning)
            summary = play(emulation, storm(plan))
        for state in summary.states:
            yield (
                "thinned" if thinning else "static",
                state.title,
                f"{state.promises_kept}/{len(state.demands)}",
                f"{state.worst.share:.1%}",
                f"{state.loss:.3%}",
                f"{state.peak_delay_ms:.0f} ms",
            )


def main() -> None:
    headings = ("Rates", "State", "Promises kept", "Worst demand", "Lost inside", "Longest queue")
    print_table(headings, rows(polska_dl()))


if __name__ == "__main__":
    main()
