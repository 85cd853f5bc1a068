import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.errors import InfeasibleError
from planner.weather import cover
from tests.planner.weather.samples import TRIANGLE, trace_of

ROWS = [[1, 1, 1]] * 90 + [[0.75, 1, 1]] * 6 + [[0, 1, 1]] * 3 + [[0, 0, 1]]


@pytest.mark.parametrize(
    ("availability", "fades"),
    [(0.9, []), (0.91, [{"AB": 0.25}]), (0.99, [{"AB": 1}])],
)
def test_the_mildest_states_are_taken_first(availability, fades):
    found = cover(TRIANGLE, trace_of(ROWS), availability)
    assert [state.fade for state in found.states.list] == fades


def test_time_without_any_path_limits_the_availability():
    with pytest.raises(InfeasibleError, match=r"ask for at most 99\.000%"):
        cover(TRIANGLE, trace_of(ROWS), 0.999)


@given(st.integers(0, 1000), st.sampled_from([10, 2500]), st.floats(0.5, 1))
def test_the_states_are_as_deep_as_the_trace_for_the_time_asked(seed, steps, availability):
    shares = np.minimum(np.random.default_rng(seed).uniform(0.1, 1.5, (steps, 3)), 1)
    listed = cover(TRIANGLE, trace_of(shares), availability).states.list
    depths = np.array([[0.0] * 3] + [[s.fade.get(e.id, 0) for e in TRIANGLE.links] for s in listed])
    within = (1 - shares[:, None] <= depths + 1e-6).all(axis=2).any(axis=1)
    assert within.mean() >= availability - 1e-9
    assert len(listed) <= 150 + 3
    assert depths.max() < 1
