import numpy as np
import pytest

from planner.climate.history import history_warnings
from planner.errors import InputError
from planner.model.network import Network
from planner.weather.trace import Trace

LINK = {"id": "L", "a": "A", "b": "B", "km": 4}


def history(days, fades):
    """Readings every ten minutes, of which `fades`, evenly spread, are at half the capacity."""
    share = np.ones((days * 144, 1), np.float32)
    share[np.linspace(0, len(share) - 1, fades).astype(int)] = 0.5
    return Trace(600.0 * np.arange(len(share)), np.full(len(share), 600.0), ("L",), share)


@pytest.mark.parametrize(
    ("days", "fades", "availability", "said"),
    [
        (8, 40, 0.999, "too short for 99.9%: it lasts 8 days, and needs at least 139 days, and a"),
        (365, 90, 0.9999, "too short for 99.99%: it lasts 365 days, and needs at least 3.8 years"),
        (30, 5, 0.99, "holds 5 spells of fading, and needs at least 20, which takes 120 days"),
        (365, 0, 0.999, "too dry for 99.9%: it holds 0 spells"),
        (365, 90, 1.0, "no history vouches for 100%"),
    ],
)
def test_it_says_what_is_lacking_and_how_much_is_needed(days, fades, availability, said):
    (warning,) = history_warnings(Network(links=[LINK]), history(days, fades), availability)
    assert said in warning


def test_a_wet_year_is_enough_for_three_nines():
    assert history_warnings(Network(links=[LINK]), history(365, 90), 0.999) == []


def test_a_year_much_drier_than_the_climate_is_too_dry():
    network = Network(links=[LINK | {"ghz": 80, "rain_rate": 60}])
    (warning,) = history_warnings(network, history(365, 25), 0.999)
    assert "of the time that ITU-R expects there" in warning
    assert history_warnings(network, history(365, 200), 0.999) == []


def test_the_history_of_another_network_is_refused():
    network = Network(links=[LINK | {"id": "other", "ghz": 80, "rain_rate": 60}])
    with pytest.raises(InputError, match="not read for this network"):
        history_warnings(network, history(365, 90), 0.999)
