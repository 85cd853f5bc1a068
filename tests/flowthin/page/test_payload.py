"""What the page is told of a status."""

import pytest

from controller.core.reports import Report
from flowthin.page.payload import status_payload
from planner.model.plan import Plan
from tests.flowthin.page.bench import Bench

OPPOSED = Plan(
    directed=True,
    links=[{"id": "L", "a": "A", "b": "B", "capacity": 100}],
    demands=[
        {"id": "AB", "source": "A", "target": "B", "volume": 10},
        {"id": "BA", "source": "B", "target": "A", "volume": 90},
    ],
    tunnels=[
        {"id": "T1", "demand": "AB", "links": ["L"], "nominal": 10, "base": 10},
        {"id": "T2", "demand": "BA", "links": ["L"], "nominal": 90, "base": 90},
    ],
)


@pytest.mark.parametrize(
    ("sender", "share", "capacity", "load"),
    [("A", 1, 100, 90), ("A", 0.2, 20, 10), ("B", 0.2, 20, 20)],
)
def test_a_link_is_shown_by_one_direction(sender, share, capacity, load):
    status = Bench(OPPOSED).change("rain", reports=[Report("L", share=share, sender=sender)])
    link = status_payload(OPPOSED, status)["links"]
    assert (link["capacity"], link["load"], link["measured"]) == ([capacity], [load], [load])
