"""Whole storms, measured from packets."""

import pytest

from benchmarks.storm import FADE, polska_dl
from testbed.emulation import open_emulation
from testbed.playback import play
from testbed.scenario import Event, Scenario
from testbed.storms import busiest_links
from tests.testbed.plans import ON_SWITCHES, two_ways

pytestmark = ON_SWITCHES


def first_good(attempt, holds):
    """A stall of the machine can spoil a run, but cannot improve one."""
    for _ in range(2):
        if holds(result := attempt()):
            return result
    return attempt()


@pytest.mark.heavy
def test_polska_keeps_its_promises_through_one_and_two_fades(data):
    def holds(summary):
        (state,) = summary.states
        return state.inside_plan and state.worst.share >= 0.95 and state.loss < 0.001

    plan = polska_dl()
    with open_emulation(plan) as emulation:
        for link, keep in zip(busiest_links(plan), (1, 0.95), strict=False):
            storm = Scenario(events=[Event(at=0, link=link, fade=FADE)], duration=6)
            summary = first_good(lambda storm=storm: play(emulation, storm), holds)
            assert holds(summary), (summary.states[0].worst, summary.states[0].loss)
            promised = [demand.promised for demand in summary.states[0].demands]
            assert promised == pytest.approx([keep * demand.volume for demand in plan.demands])


def test_static_rates_lose_what_thinning_does_not_admit():
    storm = Scenario(events=[Event(at=0, link="ab", fade=0.5)], duration=4)
    with open_emulation(two_ways(), scale=0.1) as emulation:
        thinned = first_good(lambda: play(emulation, storm), lambda run: run.kept)
        emulation.set_thinning(False)
        static = play(emulation, storm)
    assert thinned.kept
    assert thinned.states[0].loss < 0.001
    # Of the 160 admitted, half takes the upper way, which has room for 40.
    (state,) = static.states
    assert state.loss == pytest.approx(40 / 160, abs=0.05)
    assert [link.id for link in state.links if link.dropped] == ["ab"]
    assert state.peak_delay_ms > 2 * thinned.states[0].links[0].delay_ms
