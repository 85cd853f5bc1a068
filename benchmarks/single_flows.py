"""What it costs if every demand is one flow, beside demands that split and beside no control."""

from collections.abc import Sequence

from benchmarks.common import DATA, print_table
from benchmarks.thinning import STATES
from flowthin import Network, States, optimise, read_network, verify
from testbed.example import NETWORK


def row(name: str, network: Network, states: States) -> Sequence[object]:
    flows = network.replace(demands=[demand.replace(split=False) for demand in network.demands])
    split, single = (optimise(own, states, "bottleneck") for own in (network, flows))
    static = optimise(flows, states, "no-control")
    costs = (f"{found.value:,.0f}" for found in (split, single, static))
    return name, *costs, f"{single.value / split.value - 1:+.0%}", verify(single.plan).ok


def main() -> None:
    demo, polska = read_network(NETWORK), read_network(DATA / "sndlib" / "polska.txt")
    cases = [
        ("demo, one link loses 75%", demo, States.uniform(0.75)),
        ("demo, and two with 60% kept", demo, States.uniform(0.75, (1, 0.6))),
        ("polska", polska, STATES["DL"]),
    ]
    headings = "Case", "Split", "Single flows", "No control", "Beside split", "Verified"
    print_table(headings, (row(*case) for case in cases))


if __name__ == "__main__":
    main()
