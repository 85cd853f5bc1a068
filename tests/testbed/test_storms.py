"""The scenarios that are made for the user."""

import pytest

from planner.errors import InputError
from planner.evaluate import verify
from planner.formats import read_trace
from planner.model.states import States
from testbed.example import example_plan, example_storm
from testbed.links import Condition
from testbed.measurement import Promises
from testbed.scenario import Situation
from testbed.storms import busiest_links, planned_storm, traced_storm, worst_planned_storm
from tests.testbed.plans import one_way, turning_back, two_ways


def conditions_of(scenario, plan):
    situation, conditions = Situation(plan), dict.fromkeys(plan.link_index, Condition())
    for step in scenario.steps():
        conditions = conditions | situation.apply(step.events)
        yield conditions


def fades_of(scenario, plan):
    return [
        {link: round(1 - now.share, 4) for link, now in conditions.items() if now.share < 1}
        for conditions in conditions_of(scenario, plan)
    ]


@pytest.mark.parametrize(
    ("states", "fades"),
    [
        (States.uniform(0.4, [1, 0.9]), [{"ab": 0.4}, {"ab": 0.4, "bd": 0.4}]),
        (States(list=[{"fade": {"cd": 0.2}}, {"fade": {"ac": 1}}]), [{"ac": 1}, {"cd": 0.2}]),
        (
            States(
                polytope={"counts": [4, 1, 1], "availability": [1, 0.8, 0.5], "reduction": [0] * 3}
            ),
            [{"ab": 0.5, "bd": 0.2}],
        ),
        (States(), [{"ab": 0.5}]),
    ],
)
def test_the_planned_storm_visits_the_states_of_the_plan(states, fades):
    plan = one_way(states=states)
    assert fades_of(planned_storm(plan), plan) == [{}, *fades, {}]


def test_the_planned_storm_cuts_only_what_has_a_backup():
    def cuts(plan):
        return [event.link for event in planned_storm(plan).events if event.action]

    assert (cuts(turning_back()), cuts(one_way())) == (["bd"], [])


def test_the_example_is_proved_and_its_storm_stays_inside_the_plan():
    plan, storm = example_plan(), example_storm()
    assert verify(plan).ok
    states = list(conditions_of(storm, plan))
    assert all(Promises(plan).under(conditions).inside_plan for conditions in states)
    assert any(now.fault for conditions in states for now in conditions.values())


@pytest.fixture
def trace(tmp_path):
    path = tmp_path / "trace.csv"
    rows = ["100%,100%", "50%,100%", "75%,100%", "75%,25%"]
    lines = (f"2024-05-01 12:0{minute},{row}\n" for minute, row in enumerate(rows))
    path.write_text("time,ab,cd\n" + "".join(lines))
    return read_trace(path, two_ways())


def test_a_trace_is_sped_up(trace):
    storm = traced_storm(trace, speed=30)
    assert ([step.start for step in storm.steps()], storm.seconds) == ([0, 2, 4, 6], 8)
    assert fades_of(storm, two_ways()) == [{}, {"ab": 0.5}, {"ab": 0.25}, {"ab": 0.25, "cd": 0.75}]
    assert traced_storm(trace).seconds == 60


def test_steps_too_short_to_play_keep_their_deepest_fades(trace):
    fades = fades_of(traced_storm(trace, speed=240), two_ways())
    assert fades == [{"ab": 0.5}, {"ab": 0.25, "cd": 0.75}]


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf"), 1e-9])
def test_impossible_speeds_are_refused(trace, speed):
    with pytest.raises(InputError, match="`speed=`"):
        traced_storm(trace, speed)


def test_the_worst_planned_steps_are_played_unmerged_and_in_their_order(tmp_path):
    plan, path = example_plan(), tmp_path / "trace.csv"
    first, second, *_ = busiest_links(plan)
    depth = plan.states.tiers[0].fade
    rows = [(0, 0), (0, depth / 2), (1, 1), (depth / 2, 0), (depth, 0)]
    lines = (f"{60 * step},{1 - a:%},{1 - b:%}\n" for step, (a, b) in enumerate(rows))
    path.write_text(f"time,{first},{second}\n" + "".join(lines))
    trace = read_trace(path, plan)
    storm = worst_planned_storm(plan, trace, 5)
    assert fades_of(storm, plan) == [{second: depth / 2}, {first: depth}]
    deepest = worst_planned_storm(plan, trace.between("2min"), 1)
    assert fades_of(deepest, plan) == [{first: depth}]
    with pytest.raises(InputError, match="no step of the trace lies inside the plan"):
        worst_planned_storm(plan, trace.between("2min", "3min"), 1)
