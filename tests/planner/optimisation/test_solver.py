from itertools import count

import numpy as np
import pytest
from scipy.sparse import csr_array

from planner.optimisation.solver import Outcome, Program


def packing():
    draw, program = np.random.default_rng(0), Program(presolve="off")
    program.add_columns(-draw.random(300), upper=5.0)
    program.add_rows(
        csr_array(draw.random((300, 300)) * (draw.random((300, 300)) < 0.2)), upper=1.0
    )
    return program


def test_a_program_written_out_is_the_same_program():
    program = packing()
    assert Program.of(program.arrays()).solve().objective == pytest.approx(
        program.solve().objective
    )


def test_a_solve_can_be_interrupted_halfway_and_taken_up_again():
    program, asked = packing(), count()
    program.interrupt_when(lambda: next(asked) >= 1)
    assert program.solve().outcome is Outcome.STOPPED
    asked = count(-(10**9))
    assert program.solve().objective == pytest.approx(packing().solve().objective)
