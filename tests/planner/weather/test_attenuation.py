import numpy as np
import pytest

from planner.weather.attenuation import fog_loss, rain_coefficients, rain_loss
from planner.weather.radios import Modulation


@pytest.mark.parametrize(
    ("ghz", "published"),
    [  # ITU-R P.838-3, table 5: k and α, horizontal and then vertical
        (10, (0.01217, 1.2571, 0.01129, 1.2156)),
        (20, (0.09164, 1.0568, 0.09611, 0.9847)),
        (30, (0.2403, 0.9485, 0.2291, 0.9129)),
        (80, (1.1704, 0.7115, 1.1668, 0.7021)),
    ],
)
def test_rain_coefficients(ghz, published):
    found = rain_coefficients(ghz, "horizontal") + rain_coefficients(ghz, "vertical")
    assert found == pytest.approx(published, rel=5e-4)


def test_rain_over_a_path():
    # By hand from table 5 and P.530: 5.722 dB/km, times a distance factor of 0.5721, times 10 km.
    loss = rain_loss(np.array([0.0, 50.0]), 10, 20, "horizontal")
    assert loss == pytest.approx([0, 32.74], abs=0.05)


def test_fog_matches_the_table_of_kim_and_others():
    visibility = np.array([0.05, 0.2, 0.5, 1, 2, 4, 10])
    assert fog_loss(visibility, 1, 1550) == pytest.approx([340, 85, 34, 10, 4, 2, 0.4], rel=0.25)
    assert fog_loss(visibility[:3], 1, 785) == pytest.approx([340, 85, 34], rel=0.01)


def test_a_radio_runs_the_fastest_mode_that_it_can():
    radio = Modulation((-60, -80, -70), (400, 100, 200), absolute=True)
    assert radio.share(np.array([-5, 20, 20.1, 40, 41]), -40).tolist() == [1, 1, 0.5, 0.25, 0]
    assert radio.share(np.array([-20, 10]), -65).tolist() == [1, 0.5]
