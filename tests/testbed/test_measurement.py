"""The arithmetic from counters to verdicts, on counters made by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from controller.core.rates import Promise
from planner.model.states import States
from testbed.example import example_plan
from testbed.links import Condition, Fault, Queue
from testbed.load import fitting_scale
from testbed.measurement import Promises, Sample, TrafficMonitor, Window
from testbed.options import Load, Transport
from testbed.traffic import Tally
from tests.testbed.plans import one_way, turning_back, two_ways


def measured(received, *, sent=1800, dropped=0, latency=0.0, frame_mbits=1.0):
    """Ten seconds in which 120 Mbit/s are promised each way, and 180 are to be offered."""

    def send(streams):
        return SimpleNamespace(streams=streams, frame_mbits=np.full(2, frame_mbits))

    plan, nothing = two_ways(), np.zeros(2)
    monitor = TrafficMonitor(SimpleNamespace(plan=plan, send=send, scale=1), Load())
    idle = Queue(0, 0, 0.0)
    window = Window(Sample(Tally(5, *[nothing] * 4), {"ab": (idle, idle)}), demands=1)
    tally = Tally(15, np.full(2, sent), np.array(received), latency * np.array(received), nothing)
    promise = Promises(plan).under(dict.fromkeys(plan.link_index, Condition()))
    window.extend(Sample(tally, {"ab": (Queue(900, dropped, 0.02), idle)}), promise)
    return monitor.measure(window), monitor.fell_behind(window)


@pytest.mark.parametrize(("worse", "kept"), [(1200, True), (1140, True), (1130, False), (0, False)])
def test_the_worse_direction_decides(worse, kept):
    (demand,) = measured([1300, worse])[0].demands
    assert (demand.promised, demand.delivered, demand.kept) == (120, worse / 10, kept)


def test_loss_is_a_share_of_what_was_admitted():
    result, _ = measured([1200, 1200], dropped=600)
    assert (result.loss, result.peak_delay_ms) == (0.2, 20)


def test_a_few_frames_prove_nothing():
    result, _ = measured([3, 12], frame_mbits=100)
    assert (result.demands[0].kept, result.promises_judged) == (None, 0)


@pytest.mark.parametrize(
    ("trouble", "behind"),
    [({"latency": 0.03}, False), ({"latency": 1}, True), ({"sent": 900}, True)],
)
def test_a_machine_that_falls_behind_is_found_out(trouble, behind):
    assert measured([800, 800], **trouble)[1] == behind


@pytest.mark.parametrize("transport", list(Transport))
@pytest.mark.parametrize(("latency", "behind"), [(0.2, False), (1.0, True)])
def test_neither_tcp_nor_one_long_queue_hides_a_slow_machine(transport, latency, behind):
    def send(streams):
        return SimpleNamespace(streams=streams, frame_mbits=np.ones(len(streams)))

    network = SimpleNamespace(plan=two_ways(), send=send, scale=1)
    monitor = TrafficMonitor(network, Load(transport))
    rates = np.array([stream.rate for stream in monitor.traffic.streams])

    def sample(second, queue):
        frames = second * rates
        tally = Tally(second, frames, frames, latency * frames, 0 * frames)
        return Sample(tally, {"ab": (Queue(0, 0, queue),) * 2})

    window, promise = Window(sample(0, 0.0), demands=1), Promise(np.zeros(1), True)
    window.extend(sample(1, 2.0), promise)
    window.extend(sample(10, 0.0), promise)
    assert monitor.fell_behind(window) == behind


@pytest.mark.parametrize(
    ("plan", "link", "condition", "inside"),
    [
        (two_ways(), "ab", Condition(0.5), True),
        (two_ways(), "ab", Condition(0.4), False),
        (one_way(capacity=50, states=States.uniform(0.5)), "ab", Condition(0.5), True),  # faulty
        (one_way(capacity=50, states=States.uniform(0.5)), "ab", Condition(0.4), False),
        (turning_back(), "bd", Condition(fault=Fault.BLACKHOLE), True),
        (turning_back(), "ab", Condition(fault=Fault.CUT), False),
    ],
)
def test_the_true_state_is_inside_the_plan_or_not(plan, link, condition, inside):
    conditions = dict.fromkeys(plan.link_index, Condition()) | {link: condition}
    assert Promises(plan).under(conditions).inside_plan == inside


def test_tcp_and_agents_each_halve_the_scale():
    """With less room the switches fall seconds behind, and TCP's timers grow to match."""
    plan = example_plan()
    plain = fitting_scale(plan, Transport.UDP, None)
    both = fitting_scale(plan, Transport.TCP, None, has_agents=True)
    assert both == pytest.approx(plain / 4, rel=0.05)
