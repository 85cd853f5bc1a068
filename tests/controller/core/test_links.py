import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.links import Damping, LinkMonitor, SavedLinks
from controller.core.reports import Report
from planner.errors import InputError
from tests.controller.api.fake import small_plan


def monitor(plan=None, **damping):
    return LinkMonitor(plan or small_plan(), Damping(**damping))


def radio(capacity, **more):
    return [Report("L1", capacity, source="eth-bn", **more)]


def share_at(links, now):
    links.advance(now)
    return links.share[0]


def restarted(links, now, plan=None, **damping):
    again = monitor(plan, **damping)
    again.restore(SavedLinks.model_validate_json(links.export().model_dump_json()), now)
    return again


def test_each_direction_has_its_own_share_source_and_age():
    links = monitor()
    links.apply([Report("L1", 40, sender="Port"), Report("L2", share=1.5)], 10)
    assert list(links.share) == [1, 0.4, 1.5, 1.5]
    assert links.describe(0, 13) == ("plan", None, False)
    assert links.describe(1, 13) == ("grpc", 3, False)
    assert links.next_deadline() is None


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (Report("l2", 1), "did you mean 'L2'"),
        (Report("L2", 1, sender="Hill"), "no end of link"),
        (Report("L2", math.nan), "cannot be nan"),
        (Report("L2", math.inf), "cannot be inf"),
        (Report("L2", -1), "cannot be -1"),
        (Report("L2", share=-0.1), "share cannot"),
        (Report("L2", 1, share=1), "not both"),
        (Report("L2", 1, valid_for=math.nan), "validity"),
        (Report("L1", 1, timestamp_ns=4), "out of order"),
    ],
)
def test_one_bad_report_refuses_the_batch(bad, message):
    links = monitor()
    with pytest.raises(InputError, match=message):
        links.apply([Report("L1", 10, timestamp_ns=5), bad], 0)
    assert links.export() == SavedLinks()
    assert list(links.share) == [1, 1, 1, 1]


def test_order_is_kept_per_source_until_the_source_starts_afresh():
    links = monitor()
    links.apply([Report("L1", 50, timestamp_ns=100), Report("L1", 60)], 0)
    links.apply(radio(70, timestamp_ns=1), 0)
    with pytest.raises(InputError, match="out of order"):
        restarted(links, 1).apply([Report("L1", 10, timestamp_ns=99)], 1)
    links.apply([Report("L1"), Report("L1", 10, timestamp_ns=1)], 2)
    assert links.share[0] == 0.1


def test_a_drop_acts_at_once_and_a_rise_after_the_wait():
    links = monitor(wait_to_restore={"eth-bn": 5})
    links.apply(radio(30), 0)
    assert links.share[0] == 0.3
    links.apply(radio(90), 1)
    links.apply(radio(60), 2)
    links.apply(radio(80), 4)
    assert links.next_deadline() == 6
    assert [share_at(links, now) for now in (5.9, 6, 8.9, 9)] == [0.3, 0.6, 0.6, 0.8]


def test_grpc_rises_act_at_once_however_often_they_flap():
    links = monitor()
    for step in range(100):
        links.apply([Report("L1", 100 if step % 2 else 10)], step / 10)
        assert links.share[0] == (1 if step % 2 else 0.1)


def test_flapping_doubles_the_wait_and_calm_forgives_it():
    links = monitor(wait_to_restore=2, longest_wait=10, flap_window=30)
    now, waits = 0, []
    for calm in (1, 1, 1, 1, 1, 31):
        now += calm
        for capacity in (50, 10, 100):
            links.apply(radio(capacity), now)
        waits.append(links.next_deadline() - now)
        now += waits[-1]
        assert share_at(links, now) == 1
    assert waits == [2, 4, 8, 10, 10, 2]


@given(st.lists(st.tuples(st.integers(1, 7), st.integers(0, 120)), min_size=1, max_size=30))
def test_no_more_is_believed_than_has_lasted_the_whole_wait(steps):
    links = monitor(wait_to_restore=5)
    now, reported = 0, [100] * 6
    for seconds, capacity in steps:
        links.apply(radio(capacity), now)
        for _ in range(seconds):
            reported.append(capacity)
            assert share_at(links, now) <= min(reported[-6:]) / 100
            now += 1
    assert share_at(links, now + 1000) == reported[-1] / 100
    assert links.next_deadline() is None


@pytest.mark.parametrize(
    ("meaning", "reported", "share"),
    [("hold", 40, 0.4), ("planned", 40, 1), ("zero", 40, 0), ("planned", 0, 0)],
)
def test_what_silence_means_is_a_setting(meaning, reported, share):
    links = monitor(when_stale=meaning, wait_to_restore=0)
    links.apply(radio(reported, valid_for=3.5), 0)
    links.apply(radio(reported, valid_for=3.5), 1)
    assert share_at(links, 4.4) == reported / 100
    assert links.next_deadline() == 4.5
    assert share_at(links, 4.5) == share
    assert links.describe(0, 5) == ("eth-bn", 4, True)
    assert restarted(links, 6).share[0] == share


def test_stale_after_overrides_what_the_report_says():
    links = monitor(stale_after={"eth-bn": 20})
    links.apply([*radio(40, valid_for=1), Report("L2", 1)], 0)
    assert links.next_deadline() == 20


def test_the_lowest_source_wins_until_it_is_stale_and_another_speaks():
    links = monitor()
    links.apply(radio(40, valid_for=3), 0)
    links.apply([Report("L1", 90)], 1)
    assert share_at(links, 10) == 0.4
    assert links.describe(0, 10) == ("eth-bn", 10, True)
    links.apply([Report("L1", 90)], 11)
    assert links.share[0] == 0.9
    assert links.describe(0, 11) == ("grpc", 0, False)


def test_a_link_is_cut_until_both_ends_have_been_up_for_the_wait():
    links = monitor(wait_after_cut=3)
    links.port_changed("L2", "Port", True, 0)
    links.port_changed("spare", "Port", False, 0)
    assert not links.cut
    for node, up, now in [("Hill", False, 0), ("Port", False, 1), ("Hill", True, 2)]:
        links.port_changed("L1", node, up, now)
        assert (links.cut, links.next_deadline()) == ({"L1"}, None)
    links = restarted(links, 50, wait_after_cut=3)
    assert (links.cut, links.next_deadline()) == ({"L1"}, None)
    links.port_changed("L1", "Port", True, 60)
    links.port_changed("L1", "Port", True, 62)
    links.advance(62.9)
    assert links.cut == {"L1"}
    links.advance(63)
    assert not links.cut


def test_a_restart_does_not_cut_a_wait_short():
    links = monitor()
    links.apply(radio(30), 0)
    links.apply(radio(100), 1)
    links = restarted(links, 100)
    assert [share_at(links, now) for now in (101, 102)] == [0.3, 1]
    assert links.describe(0, 102) == ("eth-bn", 101, False)


def test_megabits_stay_megabits_and_shares_stay_shares_in_another_plan():
    links = monitor()
    links.apply([Report("L1", 40), Report("L2", share=0.5)], 0)
    assert list(restarted(links, 1, small_plan(50, 800)).share) == [0.8, 0.8, 0.5, 0.5]
    unplanned = restarted(links, 1, small_plan(0, 0))
    assert list(unplanned.share) == [1, 1, 0.5, 0.5]
    assert restarted(unplanned, 2).share[0] == 0.4
    shorter = small_plan().replace(links=small_plan().links[:1], nodes=())
    assert list(restarted(links, 1, shorter).share) == [0.4, 0.4]


def test_the_first_format_of_the_memory_stays_readable():
    text = """{"format": 1, "cuts": [{"link": "L2", "down": ["Mill"]}], "readings": [{"link": "L1",
        "sender": "Port", "source": "gnmi", "unit": "mbps", "value": 70, "held": 20, "time": 5,
        "expires": 40, "stale": false, "timestamp_ns": null}]}"""
    links = monitor()
    links.restore(SavedLinks.model_validate_json(text), 9)
    assert (list(links.share), links.cut) == ([1, 0.2, 1, 1], {"L2"})
