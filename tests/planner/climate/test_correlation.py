import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from benchmarks import joint_fades
from planner.climate.correlation import Correlation, time_together


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("times", [(0.1, 0.3), (1e-3, 1e-3), (1e-2, 1e-5)])
def test_the_time_together_is_the_bivariate_normal_tail(times, correlation):
    both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(norm.ppf(times))
    assert time_together(*map(np.array, (*times, correlation))) == pytest.approx(both, rel=1e-3)


def test_the_correlation_is_the_one_that_fits_openmrg(data):
    pairs = joint_fades.openmrg()
    assert pairs.links == 277
    assert pairs.measured() == pytest.approx([0.51, 0.25, 0.14, 0.08, 0.04], abs=0.006)
    fitted, used = joint_fades.fit(pairs), Correlation()
    assert (fitted.near, fitted.near_km) == pytest.approx((used.near, used.near_km), rel=0.01)
    assert pairs.modelled(used) == pytest.approx(pairs.measured(), rel=0.2)


def test_it_foretells_the_radar_better_than_the_figures_for_satellites(data):
    pairs = joint_fades.radar()
    ours, theirs = (
        np.abs(pairs.modelled(correlation) - pairs.measured()).max()
        for correlation in (Correlation(), joint_fades.SATELLITE)
    )
    assert ours < 0.11 < theirs


def test_it_foretells_openrainer_from_2_to_20_km(data):
    pairs = joint_fades.openrainer_minutes()
    assert pairs.modelled(Correlation())[1:4] == pytest.approx(pairs.measured()[1:4], abs=0.06)
