from benchmarks.failover import cells


def test_a_failure_that_no_probe_crossed_does_not_count_as_quick():
    assert cells([(4.0, 0), (5.0, 0), (30.0, 2), (60.0, 1)]) == ("2 of 4", "45 ms", "60 ms")
