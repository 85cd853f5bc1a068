"""Small plans on a square of four sites, whose right answers can be read off.

A ─ab─ B
ac     bd
C ─cd─ D
"""

import pytest

from planner.model.plan import Plan
from planner.model.states import States

ON_SWITCHES = [pytest.mark.switch, pytest.mark.usefixtures("machine")]
SIDES = {"ab": "AB", "bd": "BD", "ac": "AC", "cd": "CD"}


def square(tunnels, capacity, volume, **more):
    return Plan(
        links=[{"id": e, "a": a, "b": b, "capacity": capacity} for e, (a, b) in SIDES.items()],
        demands=[{"id": "D1", "source": "A", "target": "D", "volume": volume}],
        tunnels=tunnels,
        **more,
    )


def tunnel(name, links, nominal, sheds=0):
    terms = [{"links": [link], "coefficient": -sheds} for link in links if sheds]
    fields = {"nominal": nominal, "base": nominal, "terms": terms}
    return {"id": name, "demand": "D1", "links": links, **fields}


def two_ways():
    """Either way round may lose half, and 80 + 40 still carry the 120."""
    tunnels = [tunnel("upper", ["ab", "bd"], 80, 80), tunnel("lower", ["ac", "cd"], 80, 80)]
    return square(tunnels, 80, 120, states=States.uniform(0.5))


def one_way(links=("ab", "bd"), capacity=100, **more):
    return square([tunnel("only", links, 50)], capacity, 50, **more)


def turning_back():
    """When bd is cut, B sends the traffic back to A, through the port that it came from."""
    return one_way(backups=[{"link": "bd", "links": ["ab", "ac", "cd"]}])
