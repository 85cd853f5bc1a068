import csv
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.climate.fades import PERCENTS, FadeLaw, rain_rates
from planner.climate.model import climate_of
from planner.errors import InputError
from planner.model.network import Network
from planner.weather.attenuation import TILTS, rain_coefficients

laws = st.builds(
    FadeLaw.of_hop,
    st.floats(0.05, 60),
    st.floats(1, 100),
    st.sampled_from(sorted(TILTS)),
    st.floats(1, 200),
)


def cases(data, name):
    _, _units, *rows = csv.reader((data / f"itu/{name}.csv").read_text("latin-1").splitlines())
    return np.array(rows, dtype=float)


def test_itus_validation_cases_for_the_loss_per_km(data):
    rows = cases(data, "ITURP838-3_rain_specific_attenuation")
    polarisation = {tilt: name for name, tilt in TILTS.items()}
    assert len(rows) == 64
    for elevation, ghz, rain, tilt, *published in rows:
        factor, exponent = rain_coefficients(ghz, polarisation[tilt], elevation)
        assert [factor, exponent, factor * rain**exponent] == pytest.approx(published, rel=1e-6)


def test_itus_validation_cases_for_the_rain_rate(data):
    lat, lon, _, published = cases(data, "ITURP837-7_rainfall_rate_R001").T
    assert len(lat) == 8
    assert rain_rates(lat, lon) == pytest.approx(published, abs=1e-5)


def test_itus_validation_cases_for_the_rest_of_the_maps(data):
    from itur.models.itu837 import rainfall_probability

    rows = cases(data, "ITURP837-7_rainfall_rate")
    assert len(rows) == 40
    for lat, lon, percent, published in rows:
        assert rain_rates(lat, lon, percent) == pytest.approx([published], rel=1e-3, abs=1e-4)
    lat, lon, published = cases(data, "ITURP837-7_rainfall_rate_probability").T
    assert rainfall_probability(lat, lon).value == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize(
    ("lat", "lon", "km", "ghz", "rain", "decibels"),
    [  # ITU-Rpy 0.4.0, P.530-17, vertical
        (44.5, 11.3, 5, 23, 34.64, (1.54, 5.66, 15.01, 28.61)),
        (44.5, 11.3, 2, 80, 34.64, (2.53, 10.23, 27.37, 48.39)),
        (57.7, 11.97, 3, 80, 26.86, (2.70, 10.92, 29.21, 51.64)),
    ],
)
def test_a_hop_from_its_coordinates(lat, lon, km, ghz, rain, decibels):
    nodes = [{"id": "A", "lat": lat - 0.01, "lon": lon}, {"id": "B", "lat": lat + 0.01, "lon": lon}]
    links = [{"id": "L", "a": "A", "b": "B", "km": km, "ghz": ghz, "polarisation": "V"}]
    hop = climate_of(Network(links=links, nodes=nodes)).hops["L"]
    assert hop.rain_rate == pytest.approx(rain, abs=0.006)
    expected = dict(zip(("1%", "0.1%", "0.01%", "0.001%"), decibels, strict=True))
    assert hop.fade_db == pytest.approx(expected, abs=0.006)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("km", "ghz"), [(40, 6), (20, 11), (8, 18), (0.3, 60)])
@pytest.mark.parametrize("polarisation", sorted(TILTS))
def test_the_law_agrees_with_another_implementation(km, ghz, polarisation):
    from itur.models.itu530 import rain_attenuation

    law, tilt = FadeLaw.of_hop(km, ghz, polarisation, 60), TILTS[polarisation]
    theirs = [rain_attenuation(0, 0, km, ghz, 0, p, tilt, R001=60).value for p in PERCENTS]
    assert [law.fade(percent) for percent in PERCENTS] == pytest.approx(theirs, rel=1e-6)


@given(laws, st.floats(-8, 1.9))
def test_fades_deepen_as_they_get_rarer_and_the_law_inverts(law, decades):
    percent = 10**decades
    assert law.fade(percent / 1.1) > law.fade(percent)
    assert law.time_past(law.fade(percent)) == pytest.approx(percent / 100, rel=1e-6)


def test_no_rain_fades_nothing_and_no_margin_is_always_passed():
    assert FadeLaw.of_hop(5, 23, "vertical", 0).time_past(0) == 0
    assert FadeLaw.of_hop(5, 23, "vertical", 30).time_past(0) == 1


def test_without_the_maps_a_stated_rain_rate_will_do(monkeypatch):
    monkeypatch.setitem(sys.modules, "itur.models", None)
    nodes = [{"id": "A", "lat": 44.5, "lon": 11.3}, {"id": "B", "lat": 44.51, "lon": 11.3}]
    link = {"id": "L", "a": "A", "b": "B", "km": 5}
    with pytest.raises(InputError, match=r"\[climate\].*state `rain_rate=`"):
        climate_of(Network(links=[link], nodes=nodes))
    hop = climate_of(Network(links=[link | {"rain_rate": 34.64}])).hops["L"]
    assert hop.fade_db["0.01%"] == pytest.approx(15.01, abs=0.006)
