"""A polled reading of next to nothing, against the counters of the link's ports."""

import pytest

from controller.core.effects import Decided, Fault
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.state_machine import Core
from controller.drafting import draft_inventory
from tests.controller.api.fake import small_plan


class Link:
    """L1, of 100 Mbit/s from Hill to Port. Its meters and its far port are counted in turn."""

    def __init__(self):
        plan = small_plan()
        self.core = Core(Rollout(plan, draft_inventory(plan).inventory))
        self.now, self.received, self.effects = 0.0, 0, []

    def run(self, seconds, says, offered, passes, counted=True):
        """Returns the capacity in force afterwards."""
        for _ in range(seconds):
            self.core.hear([Report("L1", says, sender="Hill", source="snmp")], self.now)
            for node in ("Hill", "Port"):
                self.now += 0.5
                self.received += int(min(offered, passes) * 1e6 / 16)
                if node == "Hill":
                    self.core.scheduler.active.counters.rates[:] = offered
                elif counted:
                    self.core.ports_counted(node, {2: self.received}, self.now)
                self.effects += self.core.step(self.now)
        return round(100 * self.core.scheduler.active.monitor.share[0])

    def count(self, kind):
        return sum(isinstance(effect, kind) for effect in self.effects)


@pytest.fixture
def link():
    busy = Link()
    assert busy.run(3, says=100, offered=50, passes=100) == 100
    return busy


@pytest.mark.parametrize("says", [0, 1])
def test_a_link_that_carries_more_is_not_strangled_even_when_it_falls_idle(link, says):
    for offered in (50, 0, 50, 0.01, 50):
        assert link.run(4, says, offered, passes=100) == 100
    assert link.count(Fault) >= 19
    assert link.core.scheduler.active.monitor.describe(0, link.now)[2]
    assert link.run(1, says=60, offered=50, passes=60) == 60


def test_a_true_collapse_is_believed_within_two_counts(link):
    assert link.run(1, says=1, offered=50, passes=1) == 1
    assert link.count(Fault) == 0


def test_a_refuted_reading_is_believed_once_it_comes_true(link):
    assert link.run(3, says=1, offered=50, passes=100) == 100
    assert link.run(5, says=1, offered=50, passes=1) == 1


def test_an_ordinary_fade_is_never_questioned(link):
    assert link.run(1, says=5, offered=50, passes=100) == 5


def test_at_the_start_the_counters_are_waited_for_but_not_for_ever():
    assert Link().run(9, says=1, offered=50, passes=100) == 100
    blind = Link()
    assert blind.run(4, says=1, offered=50, passes=100, counted=False) == 100
    assert blind.run(2, says=1, offered=50, passes=100, counted=False) == 1


def test_a_radio_that_repeats_itself_makes_no_decision(link):
    link.run(10, says=60, offered=0, passes=60)
    assert link.count(Decided) == 1
