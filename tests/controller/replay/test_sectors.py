import numpy as np
import pytest

from controller.replay import replay
from planner.model.network import Network
from planner.model.states import States
from planner.thinning import plan
from planner.weather import Trace


def replayed(links, shares):
    demands = [{"id": s, "source": "Mast", "target": s, "volume": 100} for s in "AB"]
    planned = plan(Network(links=links, demands=demands), States())
    times = 60.0 * np.arange(len(shares))
    trace = Trace(times, np.full(len(times), 60.0), ("A", "B"), np.array(shares, np.float32))
    return replay(planned, trace)


def test_every_policy_loses_air_time_to_a_faded_link():
    links = [{"id": s, "a": "Mast", "b": s, "capacity": 200, "sector": "north"} for s in "AB"]
    result = replayed(links, [[0.5, 1]])
    static, thinning, ideal = (result.policies[p] for p in ("static", "thinning", "reroute"))
    # 100/100 + 100/200 of the time are asked for, though each link alone has room.
    assert (static.overloaded_steps, thinning.overloaded_steps) == (1, 0)
    assert [static.carried, thinning.carried, ideal.carried] == pytest.approx([2 / 3] * 3)
    assert result.policies["refined"].overloaded_steps == 0
    assert result.worst_case["trace"].scale == pytest.approx(2 / 3)


def test_a_symmetric_demand_gets_what_the_slower_direction_carries():
    links = [{"id": s, "a": "Mast", "b": s, "capacity": 400, "capacity_back": 100} for s in "AB"]
    result = replayed(links, [[0.5, 1]])
    assert [outcome.carried for outcome in result.policies.values()] == pytest.approx([0.75] * 4)
    assert result.worst_case["trace"].scale == pytest.approx(0.5)
