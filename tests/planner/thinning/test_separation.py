"""The search for worst states, against trying every state."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.thinning_plain import every_state
from planner.errors import InputError
from planner.thinning.polynomials import monomials, pair_columns, width
from planner.thinning.separation import worst_states
from planner.uncertainty_set import UncertaintySet, list_states
from tests.planner.thinning.networks import TL, random_network, random_states

NETWORK = random_network(0)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("kind", ["tiers", "polytope", "list"])
@pytest.mark.parametrize("seed", range(3))
def test_the_worst_state_is_the_worst_of_all(seed, kind, quadratic):
    states, draw = random_states(seed, kind), np.random.default_rng(seed)
    columns = np.append(np.arange(8), pair_columns(np.arange(7 * quadratic), 7))
    polynomials = np.zeros((3, width(7, quadratic)))
    polynomials[:, columns] = draw.normal(size=(3, len(columns))) * (
        draw.random(len(columns)) < 0.6
    )
    promise = draw.random(3)

    def values(fades, keep):
        return polynomials @ monomials(np.array(fades), quadratic).T + promise[:, None] * keep.T

    every = every_state(NETWORK, states)
    expected = values(
        [[state.fade.get(link.id, 0.0) for link in NETWORK.links] for state in every],
        np.array([[state.kept_by(demand.id) for demand in NETWORK.demands] for state in every]),
    ).max(axis=1)
    found = worst_states(
        UncertaintySet(NETWORK, states, NETWORK.demands), csr_array(polynomials), promise
    )
    assert found.values == pytest.approx(expected)
    assert values(found.fades, found.keep[:, None]).diagonal() == pytest.approx(expected)


def test_states_are_listed_up_to_a_limit():
    assert list_states(NETWORK, TL, 63) == every_state(NETWORK, TL)[1:]
    with pytest.raises(InputError, match="63 states, and at most 62"):
        list_states(NETWORK, TL, 62)


def test_a_sample_holds_only_true_states():
    space = UncertaintySet(NETWORK, TL, NETWORK.demands)
    sample, every = space.sample(40), space.table(space.profiles)
    assert 20 < len(sample) <= 40
    rows = {tuple(row) for row in np.hstack([every.fades, every.keep])}
    assert rows.issuperset(map(tuple, np.hstack([sample.fades, sample.keep])))
