import numpy as np
import pytest

from planner.weather.attenuation import fog_loss, rain_coefficients, rain_loss
from planner.weather.radios import Modulation


@pytest.mark.parametrize(
    ("ghz", "published"),
    [  # ITU-R P.838-3 as ITU-Rpy 0.4.0 computes it: k and α, horizontal and then vertical
        (10, (0.01217, 1.2571, 0.01129, 1.2156)),
        (20, (0.09164, 1.0568, 0.09611, 0.9847)),
        (30, (0.2403, 0.9485, 0.2291, 0.9129)),
        (80, (1.1704, 0.7115, 1.1668, 0.7021)),
    ],
)
def test_rain_coefficients(ghz, published):
    found = rain_coefficients(ghz, "horizontal") + rain_coefficients(ghz, "vertical")
    assert found == pytest.approx(published, rel=5e-4)


@pytest.mark.parametrize(
    ("km", "ghz", "polarisation", "rain", "decibels"),
    [  # ITU-Rpy 0.4.0, P.530 at 0.01%. Its last step, to other percentages, takes off 0.2%.
        (10, 20, "horizontal", 50, 32.674),
        (3, 38, "vertical", 20, 13.963),
        (0.2, 80, "circular", 100, 15.114),
        (30, 13, "vertical", 35, 23.085),
    ],
)
def test_rain_over_a_path(km, ghz, polarisation, rain, decibels):
    loss = rain_loss(np.array([0.0, rain]), km, ghz, polarisation)
    assert loss == pytest.approx([0, decibels], rel=3e-3)


@pytest.mark.parametrize(
    ("visibility", "exponent"), [(0.05, 0), (0.5, 0), (0.8, 0.3), (4, 0.98), (10, 1.3), (60, 1.6)]
)
def test_fog_follows_kim_and_others(visibility, exponent):
    # At 550 nm the visibility is where 2% of the light is left; Kim's exponent gives the rest.
    at_550 = -10 * np.log10(0.02)
    losses = [fog_loss(np.array([visibility]), visibility, nm)[0] for nm in (550, 1100)]
    assert losses == pytest.approx([at_550, at_550 / 2**exponent], rel=1e-3)


def test_a_radio_runs_the_fastest_mode_that_it_can():
    radio = Modulation((-60, -80, -70), (400, 100, 200), absolute=True)
    assert radio.share(np.array([-5, 20, 20.1, 40, 41]), -40).tolist() == [1, 1, 0.5, 0.25, 0]
    assert radio.share(np.array([-20, 10]), -65).tolist() == [1, 0.5]
