"""The interior-point method against HiGHS's simplex, on random programs in blocks."""

import math

import numpy as np
import pytest
from scipy.sparse import block_diag, csc_array, vstack

from planner.optimisation.interior import Labels, Termination, WarmStart, solve_in_blocks
from planner.optimisation.interior.cholesky import inverse_factor
from planner.optimisation.interior.linking_rows import LinkingRows
from planner.optimisation.solver import Arrays, Outcome, Program

EXACTLY = Termination(1e-8, lambda: False)
BLOCKS, SIZE, OWN, LINKING = 5, 6, 4, 7


def in_blocks(seed, bounded=False):
    """Feasible at a random point, and bounded below as its costs are a feasible dual's."""
    random = np.random.default_rng(seed)
    own = block_diag([random.normal(size=(OWN, SIZE)) for _ in range(BLOCKS)])
    entries = csc_array(vstack([own, random.normal(size=(LINKING, BLOCKS * SIZE))]))
    rows, columns = entries.shape
    point, free = random.uniform(1, 2, columns), bounded & (random.random(columns) < 0.2)
    arrays = Arrays(
        costs=random.random(rows) @ entries + random.random(columns) * ~free,
        lower=np.where(free, -math.inf, 0.5 * bounded),
        upper=np.where(bounded & ~free & (random.random(columns) < 0.3), 2.0, math.inf),
        entries=entries,
        row_lower=entries @ point - random.random(rows),
        row_upper=np.full(rows, math.inf),
    )
    return arrays, Labels(np.arange(BLOCKS).repeat(SIZE), np.zeros(rows, dtype=np.intp))


def contradicted(arrays, labels):
    """With one more row, which is the first turned round and moved past it."""
    return arrays._replace(
        entries=csc_array(vstack([arrays.entries, -arrays.entries[[0]]])),
        row_lower=np.append(arrays.row_lower, 1 - arrays.row_lower[0]),
        row_upper=np.append(arrays.row_upper, math.inf),
    ), labels._replace(groups=np.append(labels.groups, 0))


@pytest.mark.parametrize("many_blocks", [1, 1000])
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_and_its_duals_are_those_of_the_simplex(
    seed, bounded, many_blocks, monkeypatch
):
    monkeypatch.setattr("planner.optimisation.interior.blocks._MANY_BLOCKS", many_blocks)
    arrays, labels = in_blocks(seed, bounded)
    found, vertex = solve_in_blocks(arrays, labels, EXACTLY, None), Program.of(arrays).solve()
    assert found.outcome is Outcome.OPTIMAL
    assert found.objective == pytest.approx(vertex.objective, rel=1e-6, abs=1e-6)
    assert (arrays.entries @ found.values >= arrays.row_lower - 1e-6).all()
    assert found.duals == pytest.approx(vertex.duals, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_blocks_that_are_linked_by_columns_are_solved_through_the_dual(seed):
    primal, _ = in_blocks(seed)
    rows, columns = primal.entries.shape
    arrays = Arrays(
        -primal.row_lower,
        np.zeros(rows),
        np.full(rows, math.inf),
        csc_array(-primal.entries.T),
        -primal.costs,
        np.full(columns, math.inf),
    )
    blocks = np.append(np.arange(BLOCKS).repeat(OWN), np.full(LINKING, -1))
    labels = Labels(blocks, np.zeros(columns, dtype=np.intp))
    found = solve_in_blocks(arrays, labels, EXACTLY, None, dual=True)
    assert found.objective == pytest.approx(-Program.of(primal).solve().objective, rel=1e-6)


def test_a_warm_start_reaches_the_optimum_of_a_changed_program_sooner():
    arrays, labels = in_blocks(0)
    first = solve_in_blocks(arrays, labels, EXACTLY, None)
    changed, iterations = arrays._replace(row_lower=arrays.row_lower - 1e-3), []
    for start in (None, WarmStart(first.values, first.duals, 1e-3)):
        calls = []
        found = solve_in_blocks(
            changed, labels, Termination(1e-8, lambda c=calls: c.append(0)), start
        )
        assert found.objective == pytest.approx(Program.of(changed).solve().objective, rel=1e-6)
        iterations.append(len(calls))
    assert iterations[1] < iterations[0]


@pytest.mark.parametrize("seed", range(4))
def test_an_infeasible_program_is_proved_so(seed):
    arrays, labels = contradicted(*in_blocks(seed))
    assert Program.of(arrays).solve().outcome is Outcome.INFEASIBLE
    assert solve_in_blocks(arrays, labels, EXACTLY, None).outcome is Outcome.INFEASIBLE


def test_a_numerical_failure_is_not_taken_for_infeasibility(monkeypatch):
    def spoilt(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("planner.optimisation.interior.cholesky._cholesky", spoilt)
    found = solve_in_blocks(*in_blocks(0), EXACTLY, None)
    assert (found.outcome, found.feasible) == (Outcome.FAILED, False)


def test_a_stopped_solve_says_so():
    found = solve_in_blocks(*in_blocks(0), Termination(1e-8, lambda: True), None)
    assert (found.outcome, found.feasible) == (Outcome.STOPPED, False)


@pytest.mark.parametrize("rough", [False, True])
def test_the_inverse_factor_inverts_a_matrix_that_is_split_in_halves(rough):
    root = np.random.default_rng(0).normal(size=(150, 300))
    factor = inverse_factor(root @ root.T, rough)
    assert factor @ factor.T @ (root @ root.T) == pytest.approx(np.eye(150), abs=1e-8)


def test_linking_rows_that_share_few_sums_give_the_duals_of_a_dense_solve():
    random = np.random.default_rng(0)
    sums = np.kron(np.eye(3), random.uniform(1, 2, 10))
    rows, weights = random.uniform(1, 2, (40, 3)) @ sums, random.uniform(1, 2, 40)
    linking = LinkingRows(csc_array(rows).tocsr(), np.zeros(40, dtype=np.intp))
    assert linking.sums.shape[0] == 3
    linking.factorise(weights, (linking.sums @ linking.sums.T).toarray())
    wanted, start = random.normal(size=40), random.normal(size=30)
    expected = np.linalg.solve(rows @ rows.T + np.diag(1 / weights), wanted - rows @ start)
    assert linking.solve(wanted, start)[0] == pytest.approx(expected, abs=1e-8)
