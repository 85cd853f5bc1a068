import pytest

from planner.errors import InputError
from planner.formats.documents import parse_record
from testbed.links import Condition, Fault
from testbed.scenario import Event, Scenario, Situation
from tests.testbed.plans import two_ways


def scenario(text):
    return parse_record(text, Scenario, "storm.yaml")


@pytest.fixture
def situation():
    plan = two_ways()
    risks = {"ab": ["mast"], "bd": ["mast", "duct"], "cd": ["duct"]}
    links = [link.replace(risks=risks.get(link.id, [])) for link in plan.links]
    return Situation(plan.replace(links=links))


@pytest.mark.parametrize(
    ("change", "share"),
    [
        ("fade: 25%", 0.75),
        ("fade: 1", 0),
        ("capacity: 75%", 0.75),
        ("capacity: 60", 0.75),
        ("capacity: 0.06 Gbps", 0.75),
        ("capacity: 0", 0),
        ("capacity: 500", 1),
    ],
)
def test_ways_to_write_a_capacity(situation, change, share):
    events = scenario(f"events: [{{at: 1, link: ab, {change}}}]").events
    assert situation.apply(events) == {"ab": Condition(share)}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("events: [{at: 1, link: ab}]", "exactly one of"),
        ("events: [{at: 1, link: ab, fade: 0, action: cut}]", "exactly one of"),
        ("events: [{at: 1, fade: 0}]", "either a `link` or a `risk`"),
        ("events: [{link: ab, fade: 0}]", "at"),
        ("events: [{at: -1, link: ab, fade: 0}]", "at"),
        ("events: [{at: .nan, link: ab, fade: 0}]", "at"),
        ("events: [{at: 1, link: ab, fade: 40}]", "fade"),
        ("events: [{at: 1, link: ab, capacity: 140%}]", "fraction"),
        ("events: [{at: 1, link: ab, fad: 1}]", "did you mean 'fade'"),
        ("events: [{at: 1, link: ab, action: cute}]", "cut"),
        ("{duration: 2, events: [{at: 2, link: ab, fade: 0}]}", "must outlast"),
        ("duration: 1000000", "duration"),
    ],
)
def test_bad_scenarios_are_refused(text, complaint):
    with pytest.raises(InputError, match=f"storm.yaml.*{complaint}"):
        scenario(text)


@pytest.mark.parametrize(
    ("subject", "complaint"),
    [("link: AB", "event 2: unknown link 'AB' .did you mean 'ab'"), ("risk: x", "unknown risk")],
)
def test_unknown_names_are_refused(subject, complaint):
    text = f"events: [{{at: 1, link: ab, fade: 0}}, {{at: 2, {subject}, action: cut}}]"
    with pytest.raises(InputError, match=complaint):
        scenario(text).check_against(two_ways())


def test_steps_start_in_clear_sky_and_gather_the_events_of_a_moment():
    events = [
        Event(at=5, link="ab", action="cut"),
        Event(at=2, link="ab", fade=0.5),
        Event(at=5, link="cd", capacity=10),
    ]
    assert [(step.start, step.title) for step in Scenario(events=events).steps()] == [
        (0, "All links whole"),
        (2, "ab loses 50%"),
        (5, "ab is cut, cd has 10 Mbit/s"),
    ]


def test_a_link_stays_down_until_its_last_risk_is_restored(situation):
    def faults(**event):
        return {link: now.fault for link, now in situation.apply([Event(at=0, **event)]).items()}

    assert faults(risk="mast", action="blackhole") == dict.fromkeys(["ab", "bd"], Fault.BLACKHOLE)
    assert faults(risk="duct", action="cut") == dict.fromkeys(["bd", "cd"], Fault.CUT)
    assert faults(risk="duct", action="restore") == {"bd": Fault.BLACKHOLE, "cd": None}
    assert faults(link="bd", action="restore") == {"bd": None}


def test_a_fade_outlasts_a_repair(situation):
    changes = [{"fade": 0.5}, {"action": "cut"}, {"action": "restore"}]
    events = [Event(at=0, link="ab", **change) for change in changes]
    assert situation.apply(events) == {"ab": Condition(0.5)}


def test_an_unknown_link_spoils_all_events_of_its_moment(situation):
    with pytest.raises(InputError):
        situation.apply([Event(at=0, link="ab", fade=1), Event(at=0, link="nowhere", fade=1)])
    assert situation.apply([Event(at=0, link="ab", action="cut")])["ab"].share == 1
