from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm

from planner.climate.capped import Capped
from planner.climate.correlation import time_together
from planner.climate.model import climate_of
from planner.climate.sampling import sample
from planner.climate.service import service_of
from planner.errors import InputError
from planner.model.network import Network
from planner.model.plan import Plan
from planner.weather.times import YEAR

MODES = [{"margin": 12, "capacity": 400}, {"margin": 45, "capacity": 100}]
NODES = [
    {"id": name, "lon": 11 + east, "lat": 44 + north}
    for name, east, north in [("A", 0, 0), ("B", 0.03, 0), ("C", 0.05, 0.02), ("D", 0.3, 0.1)]
]


def radio(name, **fields):
    return {"id": name, "a": name[0], "b": name[1], "ghz": 80, "rain_rate": 35, "km": 2} | fields


def climate(*links, **fields):
    return climate_of(Network(links=links, nodes=NODES, **fields))


def time_of(trace, where):
    return trace.seconds[where].sum() / YEAR


def plan_of(links, *routes):
    """Each route carries 100 Mbit/s of a demand to its end, in proportion to its worst link."""
    tunnels = [
        {"id": f"T{n}", "demand": route[-1][1], "links": route, "nominal": 100}
        for n, route in enumerate(routes)
    ]
    ends = dict.fromkeys(tunnel["demand"] for tunnel in tunnels)
    return Plan(
        formula="bottleneck",
        nodes=NODES,
        links=[link | {"capacity": 400} for link in links],
        demands=[{"id": end, "source": "A", "target": end, "volume": 100} for end in ends],
        tunnels=tunnels,
    )


def test_sampled_links_reproduce_their_own_distributions():
    year = climate(radio("AB"), radio("BC", modes=MODES), radio("CD", ghz=23, km=5), radio("AB2"))
    trace = sample(year, 100_000, seed=1)
    assert trace.seconds.sum() == pytest.approx(YEAR)
    assert trace.share[0].tolist() == [1, 1, 1, 1]
    assert year.hops["BC"].shares == (0.25, 0)
    assert min(min(hop.times) for hop in year.hops.values()) < 1e-5
    for share, hop in zip(trace.share.T, year.hops.values(), strict=True):
        sampled = [time_of(trace, share <= left + 1e-6) for left in hop.shares]
        assert sampled == pytest.approx(hop.times, rel=0.03)
    # Two radios on one hop are in the same rain.
    assert time_of(trace, trace.share[:, 0] != trace.share[:, 3]) < 1e-5


def test_pairs_of_links_fade_together_as_the_copula_says():
    year = climate(radio("AB"), radio("BC", km=3), radio("CD", ghz=38))
    trace, hops = sample(year, 200_000), list(year.hops.values())
    for i, j in combinations(range(3), 2):
        for step in (0, 2):
            both = (trace.share[:, [i, j]] <= hops[i].shares[step] + 1e-6).all(axis=1)
            own = (np.array(hops[k].times[step]) for k in (i, j))
            expected = time_together(*own, year.correlations()[i, j])
            assert time_of(trace, both) == pytest.approx(expected, rel=0.08)


def test_weighted_and_plain_sampling_agree():
    year = climate(radio("AB", km=9), radio("BC", km=8, unavailability=0.01), radio("CD", km=7))
    random, draws = np.random.default_rng(0), 1_000_000
    rain = random.multivariate_normal(np.zeros(3), year.correlations(), draws)
    faded = rain > norm.isf([hop.times[0] for hop in year.hops.values()])
    faded[:, 1] |= random.random(draws) < 0.01
    plain = np.bincount(faded.sum(axis=1)) / draws
    trace = sample(year, 100_000)
    weighted = np.bincount((trace.share < 1).sum(axis=1), trace.seconds) / YEAR
    assert weighted == pytest.approx(plain, rel=0.15)
    assert weighted[1] == pytest.approx(plain[1], rel=0.03)


def test_failures_and_shared_risks_count_and_silent_links_never_fail():
    fibre = {"medium": "fibre", "km": 100}
    year = climate(
        {"id": "own", "a": "A", "b": "B", "unavailability": 2e-4, "risks": ["duct"]} | fibre,
        {"id": "shared", "a": "B", "b": "C", "risks": ["duct", "unrated"]} | fibre,
        {"id": "cut", "a": "A", "b": "C", "cut_km": 1000, "repair_hours": 8.76} | fibre,
        {"id": "silent", "a": "C", "b": "D"} | fibre,
        risks=[{"id": "duct", "unavailability": 3e-6}],
    )
    trace = sample(year, 20_000)
    dead = [time_of(trace, share == 0) for share in trace.share.T]
    assert dead == pytest.approx([2.03e-4, 3e-6, 1e-4, 0], rel=0.01)
    assert "failures are left out for 2 links (shared, silent): no `unavailability`" in year.notes
    assert any("1 shared risk (unrated)" in note for note in year.notes)


def test_a_network_that_nothing_touches_is_always_up():
    plan = plan_of([{"id": "AB", "a": "A", "b": "B", "medium": "fibre"}], ["AB"])
    assert sample(climate_of(plan), 1000).share.tolist() == [[1]]
    service = service_of(plan, climate_of(plan), Capped, draws=1000)
    assert (service.low, service.demands[0].rates["99.999%"]) == (1, 100)


def test_what_is_left_out_is_said():
    year = climate(radio("AB", ghz=6), radio("BC", medium="laser"), radio("CD", km=70))
    said = " ".join(year.notes)
    assert list(year.hops) == ["AB", "CD"]
    for cause, link in (("multipath outweighs", "AB"), ("fog", "BC"), ("60 km", "CD")):
        assert any(cause in note and f"({link})" in note for note in year.notes), said


def test_a_link_without_a_place_is_named():
    with pytest.raises(InputError, match=r"rain is unknown on 1 link \(AX\)"):
        climate(radio("AB"), radio("AX", rain_rate=None))
    with pytest.raises(InputError, match="'AX' has no length"):
        climate(radio("AX", km=None))


def test_the_table_of_one_hop_is_its_modes_at_p530s_fades():
    # The hop loses 10.2, 27.4 and 48.4 dB for 0.1, 0.01 and 0.001% of the time.
    plan = plan_of([radio("AB", rain_rate=34.64, modes=MODES)], ["AB"])
    (site,) = service_of(plan, climate_of(plan), Capped, draws=20_000).demands
    assert site.rates == site.rates_link_by_link == {"99.9%": 100, "99.99%": 25, "99.999%": 0}
    exact = 1 - climate_of(plan).hops["AB"].law.time_past(12)
    assert site.availability_link_by_link == pytest.approx(exact, abs=1e-12)
    assert site.low < exact < site.high


def test_link_by_link_overstates_a_ring_and_understates_a_chain():
    plan = plan_of([radio("AB"), radio("BC"), radio("AC")], ["AB", "BC"], ["AC"])
    ring = service_of(plan, climate_of(plan), Capped, draws=20_000).demands[0]
    assert ring.high < ring.availability_link_by_link == 1
    plan = plan.replace(tunnels=plan.tunnels[:1])
    chain = service_of(plan, climate_of(plan), Capped, draws=20_000).demands[0]
    assert chain.availability_link_by_link < chain.low


def test_the_interval_holds_the_truth_19_times_in_20():
    rare = [{"margin": 55, "capacity": 1}]
    links = [radio("AB", modes=rare), radio("BC", modes=rare), radio("CD"), radio("AD")]
    plan = plan_of(links, ["AB", "BC"])
    year = climate_of(plan)
    own = np.array(year.hops["AB"].times[0])
    exact = 1 - (2 * own - time_together(own, own, year.correlations()[0, 1]))
    assert 0.99998 < exact < 0.999995
    tables = [service_of(plan, year, Capped, seed=seed, draws=2000) for seed in range(100)]
    assert sum(table.low <= exact <= table.high for table in tables) >= 92
    assert all(table.high - table.low < 0.5 * (1 - exact) for table in tables)
    assert len({table.availability for table in tables}) > 90
