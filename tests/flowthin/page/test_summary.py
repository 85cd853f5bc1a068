import pytest

from flowthin.page import summary
from planner.evaluate import Verdict
from tests.flowthin.page.plans import small_plan


@pytest.mark.parametrize(
    ("cost", "bound", "note"),
    [
        (0, 0, "nothing is bought"),
        (1000, 1000, "at its lower bound"),
        (2050, 1000, "gap 51.22% to its bound"),  # of the cost, as `plan` prints it
        (1000, 0, "no lower bound is known"),
    ],
)
def test_the_cost_stands_beside_its_bound(cost, bound, note):
    plan = small_plan(cost=cost, lower_bound=bound, backups=[])
    assert summary.figures(plan, Verdict(()))[0] == ("Cost", f"{cost:,}", note)


def test_every_kind_of_state_is_put_in_words():
    states = {
        "tiers": [{"links": 2, "fade": 0.4, "keep": 0.9995}],
        "polytope": {"counts": [5, 2], "availability": [1, 0.75], "reduction": [0, 0.05]},
        "list": [{"name": "fog", "fade": {"L1": 0.3}, "keep": 0.8}] * 20,
    }
    tier, polytope, fog, *_, last = summary.promises(small_plan(states=states))
    assert tier == "Any 2 links at once may lose 40%: every demand keeps 99.95%."
    assert polytope.startswith("Up to 2 links may lose 25%")
    assert "each takes 5% off" in polytope
    assert fog == "fog (1 link, down by up to 30%): demands keep 80%."
    assert last == "And 12 more."
