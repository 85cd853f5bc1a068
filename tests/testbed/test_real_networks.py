"""A sector, two rates and two gateways, on packets."""

import pytest

from planner.model.network import Network
from planner.model.states import States
from planner.thinning import plan
from testbed.emulation import open_emulation
from testbed.options import Reporting
from testbed.traffic import Stream
from tests.testbed.plans import ON_SWITCHES
from tests.testbed.waiting import assert_delivers

pytestmark = ON_SWITCHES

FARMS = Network(
    gateways=["Mast", "Town"],
    sectors=[{"id": "north", "capacity": 120}],
    links=[
        {"id": "a", "a": "Mast", "b": "A", "capacity": 120, "sector": "north"},
        {"id": "b", "a": "Mast", "b": "B", "capacity": 120, "sector": "north"},
        {"id": "c", "a": "Town", "b": "C", "capacity": 80, "capacity_back": 20},
    ],
    demands=[{"id": f"to {s}", "source": "core", "target": s, "volume": 40} for s in "ABC"]
    + [{"id": "from C", "source": "C", "target": "core", "volume": 10}],
    directed=True,
)


def test_sector_and_both_rates_hold_with_thinning_and_bind_without_it():
    planned = plan(FARMS, States.uniform(0.5, [0.5]))
    assert planned.promises == pytest.approx([60, 60, 80, 20], rel=1e-5)
    streams = [*(Stream("core", site, 100) for site in "ABC"), Stream("C", "core", 100)]
    with open_emulation(planned, scale=0.1, reporting=Reporting.ETH_BN, refine=False) as emulation:
        traffic = emulation.network.send(streams)
        assert_delivers(traffic, 60, 60, 80, 20)
        emulation.fade("c", 0.5)
        emulation.fade("a", 0.5)
        rate = {tunnel.demand: tunnel.rate for tunnel in emulation.settle().tunnels}
        assert rate["to A"] / 60 + rate["to B"] / 120 <= 1 + 1e-6
        assert_delivers(traffic, rate["to A"], rate["to B"], 40, 10)
        # At static rates the sector is asked for 60/60 + 60/120 of its time, and passes two thirds.
        emulation.set_thinning(False)
        assert_delivers(traffic, 40, 40, 40, 10)
