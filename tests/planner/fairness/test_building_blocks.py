import math

import numpy as np
import pytest
from scipy.sparse import csc_array

from planner.optimisation.generation import converge
from planner.optimisation.logarithm import Logarithms
from planner.optimisation.max_min import MaxMin
from planner.optimisation.solver import Outcome, Program


def test_e5_a_column_that_helps_one_outcome_frees_budget_for_both():
    program = Program()
    first, second, a, b = program.add_columns(np.zeros(4))
    budget = program.add_row((a, b), (1, 3), upper=8)
    without_a = program.add_row((first, b), (1, -1), upper=0)
    program.add_row((second, a), (1, -1), upper=0)
    loop, unlisted = MaxMin(program, np.array([first, second])), ["c"]

    def offer_c(solution):
        if not unlisted or solution.duals[without_a] >= solution.duals[budget]:
            return 0
        entries = csc_array(([1, -1], ([budget, without_a], [0, 0])), (program.row_count, 1))
        unlisted.pop()
        return len(program.add_columns([0], entries=entries))

    loop.maximise()
    assert loop.levels == pytest.approx([2, 2])
    loop.maximise(lambda: converge(program.solve, offer_c))
    assert loop.levels == pytest.approx([4, 4])


def test_an_infeasible_program_is_handed_back():
    program = Program()
    columns = program.add_columns([0, 0], upper=1)
    program.add_row(columns, lower=3)
    assert MaxMin(program, columns).maximise().outcome is Outcome.INFEASIBLE


def test_logarithms_of_whole_numbers_beyond_the_first_tangents():
    program = Program()
    counts = program.add_columns([0, 0], integer=True)
    program.add_row(counts, (3, 7), upper=100)
    logs = Logarithms(program, counts, 40, 90)
    program.set_costs(logs.columns, (-1, -2))
    solution = converge(program.solve, logs.tighten)
    best = max(math.log((100 - 7 * n) // 3) + 2 * math.log(n) for n in range(1, 14))
    assert logs.exact(solution) @ (1, 2) == pytest.approx(best)
