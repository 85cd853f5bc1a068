"""However a search ends, it ends with a plan that verifies and an honest gap."""

from threading import Event
from types import SimpleNamespace

import pytest

from planner.errors import InfeasibleError
from planner.evaluate import verify
from planner.formats import read_network
from planner.model.formula import Formula
from planner.model.states import States
from planner.thinning import Ending, Rules, Stop, optimise
from tests.planner.thinning.networks import DL, random_network, random_states


def interrupted_after(rounds, *arguments, **options):
    interrupt = Event()
    return optimise(
        *arguments,
        stop=Stop(interrupt=interrupt),
        progress=lambda progress: progress.round >= rounds and interrupt.set(),
        **options,
    )


@pytest.mark.parametrize("interior", [False, True])
@pytest.mark.parametrize(
    ("use", "kind", "name"),
    [
        ("buy", "polytope", "quadratic/simple/path"),
        ("buy", "polytope", "affine/general/all"),
        ("installed", "list", "affine/simple/path"),
    ],
)
def test_an_interrupt_in_any_round_leaves_a_sound_plan(monkeypatch, interior, use, kind, name):
    question = random_network(2, use), random_states(2, kind), Formula.parse(name)
    best = optimise(*question).value
    monkeypatch.setattr(
        "planner.thinning.statewise.formulation._SIMPLEX_WORK", 0 if interior else 10**12
    )
    for rounds in (1, 2):
        found = interrupted_after(rounds, *question)
        assert found.ending is Ending.INTERRUPTED
        assert verify(found.plan).ok
        low, high = (found.bound, found.value) if found.buys else (found.value, found.bound)
        assert low * (1 - 1e-6) <= best <= high * (1 + 1e-6)


def test_an_interrupt_keeps_the_rules():
    found = interrupted_after(2, random_network(1), DL, rules=Rules(max_tunnels=1))
    assert len(found.plan.tunnels) == 3
    assert verify(found.plan).ok


def test_an_interrupt_before_any_plan_says_so():
    with pytest.raises(InfeasibleError, match="interrupted before any plan"):
        interrupted_after(1, random_network(1), States.uniform(1.0))


@pytest.mark.parametrize("states", [DL, States.uniform(1.0)])
def test_no_time_at_all_still_gives_a_plan(states):
    found = optimise(random_network(1), states, stop=Stop(time_limit=1e-9))
    assert found.ending is Ending.TIME_LIMIT
    assert verify(found.plan).ok


def test_a_gap_ends_the_search_early(data):
    found = optimise(read_network(data / "sndlib" / "polska.txt"), DL, stop=Stop(gap=0.1))
    assert found.ending is Ending.GAP
    assert found.plan.lower_bound < 47174 < 47175 < found.plan.cost
    assert found.gap <= 0.1
    assert verify(found.plan).ok


@pytest.mark.parametrize("formula", ["affine/simple/path", "bottleneck"])
def test_a_relaxation_that_ran_out_of_time_is_not_given_as_the_cost_without_rules(
    monkeypatch, formula
):
    rounds = []  # the first takes over half of the time, and the others none
    time = SimpleNamespace(monotonic=lambda: 60.0 * bool(rounds))
    monkeypatch.setattr("planner.optimisation.stop.time", time)
    options = {"rules": Rules(max_tunnels=2), "stop": Stop(100), "progress": rounds.append}
    found = optimise(random_network(2, "buy"), DL, formula, **options)
    assert (found.ending, found.unruled) == (Ending.TIME_LIMIT, None)
    assert verify(found.plan).ok
