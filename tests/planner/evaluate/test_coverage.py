from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.evaluate.coverage import Coverage
from planner.model.states import Polytope, State, States
from tests.controller.model_network import two_roads


def promised(states, fades):
    covered, promises = Coverage(two_roads().replace(states=states)).promised(np.array(fades))
    return bool(covered), pytest.approx(promises[0])


@pytest.mark.parametrize(
    ("fades", "expected"),
    [
        ([0, 0, 0], (True, 100)),
        ([0.3, 0, 0], (True, 100)),
        ([0.4, 0.1, 0], (True, 95)),
        ([0, 0, 0.9], (True, 50)),
        ([0.5, 0, 0], (False, 50)),
        ([0.1, 0.1, 0.1], (False, 50)),
    ],
)
def test_the_best_state_that_covers_the_fades_gives_the_promise(fades, expected):
    listed = State(fade={"L3": 1}, keep=0.9, shares={"D1": 0.5})
    assert promised(States.uniform(0.4, [1, 0.95]).replace(list=[listed]), fades) == expected


@given(st.lists(st.sampled_from([0, 0.1, 0.25, 0.4, 0.6]), min_size=3, max_size=3))
def test_a_polytope_agrees_with_its_listed_states(fades):
    polytope = Polytope(counts=[3, 1, 1], availability=[1, 0.75, 0.5], reduction=[0, 0.02, 0.1])
    listed = [
        State(
            fade={f"L{e}": 1 - polytope.availability[k] for e, k in enumerate(types, 1)},
            keep=1 - sum(polytope.reduction[k] for k in types),
        )
        for types in product(range(3), repeat=3)
        if types.count(1) <= 1 and types.count(2) <= 1
    ]
    covered, promise = promised(States(list=listed), fades)
    assert promised(States(polytope=polytope), fades) == (covered, promise.expected)
