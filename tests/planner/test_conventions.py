"""What holds for all optimisers alike."""

import ast
import re
from pathlib import Path
from threading import Event

import pytest

import planner
from flowthin.cli.flags import with_flags
from planner.errors import InputError
from planner.fairness.sharing import share
from planner.layers.designing import design
from planner.layers.options import LayerOptions
from planner.model.network import Network
from planner.model.states import States
from planner.optimisation.result import Result
from planner.protection import Goal, Reliability, admit, protect
from planner.survival import survive
from planner.thinning import Ending, Rules, Stop, optimise


def triangle(**link):
    ends = {"ab": "AB", "bc": "BC", "ac": "AC"}
    return Network(
        links=[{"id": i, "a": a, "b": b, "unit_cost": 1} | link for i, (a, b) in ends.items()],
        demands=[{"id": "D", "source": "A", "target": "B", "volume": 10}],
    )


OPTIMISERS = {
    "plan": lambda network: optimise(network, States.uniform(0.5)),
    "protect": lambda network: protect(network, "path"),
    "share": lambda network: share(network, budget=5),
    "survive": lambda network: survive(network, "A", "B", each_link=True),
}


@pytest.mark.parametrize("name", OPTIMISERS)
def test_every_answer_gives_its_gap_and_its_ending(name):
    found = OPTIMISERS[name](triangle())
    assert isinstance(found, Result)
    assert (found.gap, found.ending) == (pytest.approx(0, abs=1e-6), Ending.DONE)


@pytest.mark.parametrize(
    "options",
    [
        LayerOptions("nominal", 50),
        LayerOptions("pf-hs", 50, module=1),
        LayerOptions("tm-hs", 50, module=1),
        LayerOptions("cm-hs", module=1, method="direct"),
    ],
)
def test_so_does_a_design_of_two_layers(options):
    network = triangle()
    fibres = [{"id": f"f{e.id}", "a": e.a, "b": e.b, "unit_cost": 1} for e in network.links]
    found = design(network.replace(fibres=fibres), options)
    assert (found.gap, found.ending) == (pytest.approx(0, abs=1e-3), Ending.DONE)


@pytest.mark.parametrize("name", ["plan", "protect", "share"])
def test_a_link_that_is_larger_than_its_limit_is_refused(name):
    with pytest.raises(InputError, match="9 Mbit/s are installed, but its max_capacity is 5"):
        OPTIMISERS[name](triangle(capacity=9, max_capacity=5))


def test_a_share_that_is_stopped_keeps_its_first_paths_and_claims_nothing():
    network, interrupt = triangle(capacity=4), Event()
    interrupt.set()
    found = share(network, stop=Stop(interrupt=interrupt))
    assert (found.ending, found.gap) == (Ending.INTERRUPTED, None)
    rates = [sharing.states[0].rates["D"] for sharing in (found, share(network))]
    assert rates == pytest.approx([4, 8])


def test_a_choice_may_be_given_by_its_name():
    goal = Goal(objective="max-risk", method="Exact", placement="balanced")
    assert goal.objective.weighs_the_worst
    assert (goal.method.name, goal.placement.name) == ("EXACT", "BALANCED")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Goal(method="exakt"), "unknown method 'exakt' .did you mean 'exact'"),
        (lambda: Goal(objective="banana"), "unknown objective"),
        (lambda: Goal(placement="banana"), "unknown placement"),
        (lambda: Goal(second="no"), "`second=`: 'no' is not True or False"),
        (lambda: Goal(seconds="9"), "`seconds=`: '9' is not a number"),
        (lambda: Reliability(max_failures=1.5), "not a whole number"),
        (lambda: LayerOptions("banana", 1), "unknown scheme"),
        (lambda: LayerOptions("pf-hs", 1, module=1, method="banana"), "unknown method"),
        (lambda: Rules(modular="false"), "not True or False"),
        (lambda: Rules(max_hops=2.5), "not a whole number"),
        (lambda: Stop(gap="1%"), "not a number"),
        (lambda: share(triangle(), "banana"), "unknown fairness"),
        (lambda: share(triangle(), recovery="banana"), "unknown recovery"),
        (lambda: admit(triangle(capacity=99), "A", "C", 1, metric="banana"), "unknown metric"),
    ],
)
def test_an_option_that_means_nothing_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_no_error_names_a_flag():
    named = [
        f"{path.name}:{node.lineno}"
        for path in Path(planner.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Raise) and re.search(r"(?<!-)--[a-z]", ast.unparse(node))
    ]
    assert named == []


def test_a_command_names_its_own_flags():
    message = 'raise `seconds=` or `extra_hops=`, use `method="exact"` or `afresh=True`; `demands`'
    assert with_flags(message, "protect") == (
        "raise --time-limit or --extra-hops, use --method exact or --afresh; `demands`"
    )
    assert with_flags("`seconds=`", "layers") == "--seconds"
