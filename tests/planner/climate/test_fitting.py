import pytest

from controller.replay.climate import replay_climate
from planner.climate.capped import Capped
from planner.climate.fitting import fit_climate
from planner.climate.model import climate_of
from planner.climate.service import service_of
from planner.errors import InputError
from planner.model.network import Network
from planner.thinning.availability import Target
from tests.planner.climate.test_sampling import NODES, radio

DRAWS = 30_000


def network(*links, to="B"):
    demands = [{"id": end, "source": "A", "target": end, "volume": 100} for end in to]
    return Network(links=[link | {"unit_cost": 1} for link in links], nodes=NODES, demands=demands)


def fitted(net, target, **options):
    return fit_climate(net, climate_of(net), target, draws=DRAWS, **options)


# This hop loses 10.2 dB for 0.1% of the time, 27.4 dB for 0.01% and 48.4 dB for 0.001%.
@pytest.mark.parametrize(("availability", "share"), [(0.999, 1), (0.9999, 0.25), (0.99999, 0.1)])
def test_one_hop_is_sized_for_its_mode_at_p530s_fade(availability, share):
    modes = [{"margin": m, "capacity": c} for m, c in [(12, 400), (30, 100), (52, 40)]]
    found = fitted(network(radio("AB", modes=modes, rain_rate=34.64)), Target(availability))
    assert found.value == found.no_control_value == pytest.approx(100 / share)
    assert not found.missed
    assert found.reached.low >= availability


def test_a_fit_that_a_fresh_sample_refutes_is_tightened_until_it_holds(monkeypatch):
    monkeypatch.setattr("planner.climate.aims._FIRST_AIM_AMONG_FEW", 3.0)
    ring, heard = network(radio("AB"), radio("BC"), radio("AC"), to="BC"), []
    found = fitted(ring, Target(0.9998, per_demand=True), judged=lambda _, f: heard.append(f))
    assert heard[0].missed
    assert not found.missed
    assert found.value > heard[0].value
    unseen = service_of(found.plan, climate_of(ring), Capped, seed=7, draws=DRAWS)
    assert min(site.high for site in unseen.demands) >= 0.9998
    as_run = replay_climate(found.plan, seed=7, draws=DRAWS)
    assert [site.availability for site in as_run.demands] == pytest.approx(
        [site.availability for site in unseen.demands], abs=1e-9
    )


def test_static_rates_may_spend_nearly_all_that_is_allowed(monkeypatch):
    monkeypatch.setattr("planner.climate.aims._FIRST_AIM_AMONG_FEW", 0.5)
    dry = {"rain_rate": 0, "unavailability": 0.0008}
    found = fitted(network(radio("AB", **dry), radio("AB2", **dry)), Target(0.999))
    assert found.no_control_value == pytest.approx(100)
    assert found.value == pytest.approx(100)
    assert found.reached.availability == pytest.approx(0.9992, abs=1e-5)


def test_a_demand_behind_a_failing_link_is_named_and_the_others_are_served():
    chain = network(radio("AB"), radio("BC", rain_rate=0, unavailability=0.01), to="BC")
    found = fitted(chain, Target(0.999, per_demand=True))
    assert found.missed == ("C",)
    (shortfall,) = found.shortfalls
    assert (shortfall.link, shortfall.reachable) == ("BC", pytest.approx(0.99, abs=5e-4))


@pytest.mark.parametrize(("own", "shared", "risk"), [(1e-3, 1e-4, "mast"), (1e-2, 1e-6, None)])
def test_a_shared_risk_is_named_where_it_is_what_stops_a_demand(own, shared, risk):
    dry = {"rain_rate": 0, "unavailability": own}
    on_mast = (radio(name, risks=["mast"], **dry) for name in ("AB", "AC"))
    ring = network(*on_mast, radio("BC", rain_rate=0, unavailability=10 * own))
    ring = ring.replace(risks=[{"id": "mast", "unavailability": shared}])
    found = fitted(ring, Target(0.99999, per_demand=True))
    (shortfall,) = found.shortfalls
    assert (shortfall.link, shortfall.risk) == ("AB", risk)
    assert ("shared risk 'mast'" in found.misses()[0]) == bool(risk)
    round_about = 1 - (1 - own) * (1 - 10 * own)
    assert 1 - found.reached.availability == pytest.approx(shared + own * round_about, rel=0.1)


def test_a_target_past_the_end_of_p530_is_refused():
    with pytest.raises(InputError, match=r"99\.999% at most"):
        fitted(network(radio("AB")), Target(0.999999))
