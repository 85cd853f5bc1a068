"""1,000 reports a second into the controller of polska, on real Open vSwitch. Needs root.

Afterwards the switches must hold what they hold after the last values alone.
Usage: python -m benchmarks.soak [SECONDS]
"""

import random
import sys
import time
from collections.abc import Iterator

from benchmarks.common import DATA, print_table, resident_mib
from controller.core.reports import Report
from planner.formats import read_network
from planner.model.states import States
from planner.thinning import plan
from testbed.emulation import open_emulation

PER_SECOND, SAMPLES = 1000, 5


def main(seconds: float = 300) -> None:
    polska = plan(read_network(DATA / "sndlib" / "polska.txt"), States.uniform(0.4, [1, 0.95]))
    chance, links, count = random.Random(0), list(polska.link_index), int(seconds * PER_SECOND)
    last: dict[str, Report] = {}
    memory: list[tuple[str, str]] = []

    def reports() -> Iterator[list[Report]]:
        started = time.monotonic()
        for number in range(1, count + 1):
            time.sleep(max(0.0, started + number / PER_SECOND - time.monotonic()))
            link = chance.choice(links)
            last[link] = Report(link, share=chance.uniform(0.3, 1))
            yield [last[link]]
            if number % (count // SAMPLES) == 0:
                mib = resident_mib(emulation.controller.pid)
                memory.append((f"{time.monotonic() - started:.0f}", f"{mib:.1f}"))

    def tables() -> list[list[str]]:
        emulation.controller.wait_until(lambda status: status.settled)
        return [emulation.network.switches.tables(node.id) for node in polska.nodes]

    with open_emulation(polska, refine=False) as emulation:
        client = emulation.controller.client
        summary = client.stream(reports())
        after_the_stream, decisions = tables(), client.status().reaction_count
        client.report([Report(link, share=1.0) for link in links])
        client.report(list(last.values()))
        agree = tables() == after_the_stream
    print_table(["After, s", "Resident memory, MiB"], memory)
    print(f"\n{summary.accepted:,} reports accepted, in {decisions:,} decisions.")
    print(f"The switches {'hold' if agree else 'DO NOT hold'} the last values.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
