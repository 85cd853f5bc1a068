import pytest

import flowthin
from tests.flowthin.test_api import TRIANGLE


@pytest.fixture
def plan():
    return flowthin.plan(flowthin.read_network(TRIANGLE), flowthin.States.uniform(0.75, [1]))


@pytest.mark.switch
def test_one_call_plays_a_scenario_and_measures_it(machine, plan):
    fade = flowthin.Event(at=0, link="L1", fade=0.75)
    summary = flowthin.emulate(plan, flowthin.Scenario(events=[fade]), scale=0.05)
    assert summary.kept
    assert summary.states[-1].inside_plan


def test_an_unknown_link_is_refused_before_anything_starts(plan):
    with pytest.raises(flowthin.InputError, match="L9"):
        flowthin.emulate(plan, flowthin.Scenario(events=[flowthin.Event(at=0, link="L9", fade=1)]))
