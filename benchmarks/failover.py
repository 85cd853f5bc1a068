"""For how long a dying link interrupts traffic on polska, with and without a controller.

Probes are single flows of small frames, on the largest tunnels over the link. An interruption is
the longest gap between two arrivals of any probe, so it includes the 2 ms between its frames.
"""

import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchmarks.common import print_table
from benchmarks.storm import polska_dl
from planner.model.backups import Detours
from planner.model.plan import Plan
from planner.protection import protect_plan
from testbed.emulation import Emulation, open_emulation
from testbed.load import OFFERED, offered_streams
from testbed.network import EmulatedNetwork
from testbed.scenario import Action, Event
from testbed.storms import busiest_links
from testbed.traffic import Stream

LINKS, PROBED_TUNNELS = 6, 3
PROBE_BYTES, PROBE_INTERVAL = 60, 0.002
BACKGROUND = 0.4
"""Of every promise, so that the meters have room for the probes."""


def probes(plan: Plan, link: str, scale: float) -> list[Stream]:
    largest = sorted(Detours(plan).crossing(link), key=lambda tunnel: -tunnel.nominal)
    demands = [plan.demand(tunnel.demand) for tunnel in largest[:PROBED_TUNNELS]]
    rate = 8e-6 * PROBE_BYTES / PROBE_INTERVAL / scale
    return [
        Stream(source, target, rate, flows=1, frame_bytes=PROBE_BYTES)
        for demand in demands
        for source, target in ((demand.source, demand.target), (demand.target, demand.source))
    ]


def frames_a_second(network: EmulatedNetwork, link: str) -> float:
    def passed() -> tuple[int, float]:
        return sum(queue.passed for queue in network.links.counters()[link]), time.monotonic()

    before, started = passed()
    time.sleep(0.3)
    after, ended = passed()
    return (after - before) / (ended - started)


def trial(emulation: Emulation, link: str, action: Action | None) -> tuple[float, int]:
    """The interruption in ms, and how many probes were hashed onto the link."""
    network = emulation.network
    background = frames_a_second(network, link)
    traffic = network.send(probes(network.plan, link, network.scale), tick=PROBE_INTERVAL / 2)
    crossing = round((frames_a_second(network, link) - background) * PROBE_INTERVAL)
    if action:
        emulation.apply([Event(at=0, link=link, action=action)])
    time.sleep(0.8)
    recovered = traffic.delivered(0.2).all()
    tally = traffic.stop()
    emulation.restore(link)
    network.switches.wait_until_live()
    gap = 1000 * float(tally.longest_gap.max()) if recovered else float("inf")
    return gap, crossing


def cells(trials: Sequence[tuple[float, int]]) -> tuple[str, str, str]:
    """Links probed, median and longest. A failure that no probe crossed would pass for quick."""
    gaps = [gap for gap, crossing in trials if crossing > 0]
    median, longest = statistics.median(gaps), max(gaps)
    return f"{len(gaps)} of {len(trials)}", f"{median:.0f} ms", f"{longest:.0f} ms"


def rows(plan: Plan, scheme: str) -> Iterator[Sequence[object]]:
    killed = scheme == "link"
    with open_emulation(protect_plan(plan, scheme), brisk_bfd=True) as emulation:
        streams = [stream for _, stream in offered_streams(plan)]
        emulation.network.send([replace(s, rate=s.rate * BACKGROUND / OFFERED) for s in streams])
        if killed:
            emulation.controller.kill()
        time.sleep(3)
        for action in (None, Action.CUT, Action.BLACKHOLE):
            trials = []
            for link in busiest_links(plan)[:LINKS]:
                trials.append(trial(emulation, link, action))
                if not killed:
                    emulation.settle()
            yield scheme, "killed" if killed else "running", action or "none", *cells(trials)


def main() -> None:
    plan = polska_dl()
    headings = ("Backups", "Controller", "Failure", "Links probed", "Median", "Longest")
    print_table(headings, (row for scheme in ("link", "path") for row in rows(plan, scheme)))


if __name__ == "__main__":
    main()
