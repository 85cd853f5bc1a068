"""Floors, queue lengths and the capacity in force, on a port whose answers can be read off."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.agent.radios import OwnRadios
from controller.agent.shaping import drain_seconds, floors_at, shaping_for
from controller.core.reports import Report
from controller.persistence.records import SavedLinks
from controller.telemetry import ethbn
from tests.controller.agent.configs import config, queue


@pytest.mark.parametrize(
    ("capacity", "floors"),
    [(100, [15, 35]), (150, [15, 35]), (75, [15, 27.5]), (50, [15, 20]), (25, [7.5, 10])],
)
def test_a_capacity_that_the_controller_does_not_know_is_read_from_the_table(capacity, floors):
    assert list(floors_at(config().ports[0], capacity).values()) == pytest.approx(floors)


def test_the_controllers_floors_hold_while_it_knows_the_capacity():
    port = config(queue(0, 3, (0, 15, 15)), queue(2, None), capacity=50).ports[0]
    assert floors_at(port, 50) == {0: 3}


@given(st.lists(st.floats(0, 200), min_size=1, max_size=5), st.floats(0, 300))
def test_floors_fit_the_link_whatever_they_were_told(floors, capacity):
    port = config(*map(queue, range(5), floors)).ports[0]
    assert sum(floors_at(port, capacity).values()) <= 0.99 * capacity + 1e-9


def test_a_queue_holds_its_time_at_its_part_of_a_busy_link():
    wanted = config(queue(0, 1), queue(2, 38, priority=1), queue(4, 1, priority=1))
    queues = shaping_for(wanted, wanted.ports[0], 100).queues.values()
    assert [each.frames for each in queues] == [
        32,
        157,
        6,
    ]  # 95 Mbit/s for 20 ms; the least of each


def test_a_floor_that_has_hardly_moved_is_left_as_it_is():
    first, near, far = (
        shaping_for(config(), config().ports[0], c).queues[2] for c in (80, 80.1, 82)
    )
    assert (near.is_close_to(first), far.is_close_to(first)) == (True, False)


def test_the_deeper_a_fade_the_longer_the_radio_is_left_to_drain():
    assert drain_seconds(300, 299) == 0
    assert 0.1 < drain_seconds(100, 50) < drain_seconds(100, 25) < drain_seconds(100, 1) == 1


def hearing(*mbps, **port):
    wanted = config(**port)
    radios = OwnRadios("A", wanted, SavedLinks(), 0.0)
    for second, current in enumerate(mbps):
        radios.hear(ethbn.encode(ethbn.Notification(100, current)), "L1", second)
    return lambda has_controller, now: radios.capacity(wanted.ports[0], has_controller, now)


def test_a_drop_counts_at_once_and_a_rise_after_the_wait():
    assert hearing(40)(True, 0.0) == 40
    capacity = hearing(40, 100)
    assert [capacity(False, 2.9), capacity(False, 3.1)] == [40, 100]


@pytest.mark.parametrize(
    ("source", "has_controller", "capacity"),
    [("eth-bn", True, 30), ("eth-bn", False, 100), ("grpc", False, 30)],
)
def test_only_the_radios_own_word_is_outdated_by_the_radio(source, has_controller, capacity):
    assert hearing(100, capacity=30, source=source)(has_controller, 1.0) == capacity


def test_a_silent_radio_holds_the_link_down_only_without_a_controller():
    capacity = hearing(40)
    assert [capacity(True, 60.0), capacity(False, 60.0)] == [100, 40]


def test_only_a_polled_reading_of_next_to_nothing_is_suspect():
    radios = OwnRadios("A", config(), SavedLinks(), 0.0)
    said = [("snmp", 1), ("snmp", 20), ("gnmi", 1)]
    suspect = [radios.is_suspect(Report("L1", mbps, source=source)) for source, mbps in said]
    assert suspect == [True, False, False]
