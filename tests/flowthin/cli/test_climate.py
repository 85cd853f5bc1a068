import csv
import sys
from pathlib import Path

import pytest

from controller.replay import replay
from controller.replay.climate import replay_climate
from flowthin.cli.service_view import interval
from planner.climate.model import climate_of
from planner.climate.sampling import sample
from planner.climate.tally import Estimate
from planner.formats import read_plan
from planner.workers import Cores

LINKS = Path(__file__).parents[3] / "docs/examples/links.csv"
SITES = LINKS, "--gateways", "Hub", "--traffic", "sites:100"
FEW = "--draws", 20_000


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hop.csv").write_text("id,a,b,km,unit_cost\n=L1,A,B,5,1\n")
    Path("demand.csv").write_text("id,source,target,volume\n=D1,A,B,100\n")
    Path("modes.csv").write_text("margin,capacity\n5,400\n20,100\n")
    Path("dbm.csv").write_text("threshold,capacity\n-60,400\n")
    return tmp_path


@pytest.fixture
def hop_plan(cli, folder):
    assert (
        cli(
            *["plan", "hop.csv", "--traffic", "demand.csv", "--fade", "0", "-o", "plan.json"]
        ).status
        == 0
    )
    return "plan.json"


def test_inspect_gives_each_link_its_fades_without_the_maps(cli, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "itur.models", None)
    (link,) = cli(*["inspect", "hop.csv", "--climate", "--rain-rate", "34.64", "--json"]).json[
        "links"
    ]
    published = {"1%": 1.54, "0.1%": 5.66, "0.01%": 15.01, "0.001%": 28.61}
    assert link["fade_db"] == pytest.approx(published, abs=0.006)
    assert link["steps"][0] == pytest.approx(
        {"margin": 15, "share": 1, "availability": 0.9999}, 1e-6
    )
    ran = cli("inspect", LINKS, "--climate")
    assert ran.status == 2
    assert "[climate]" in ran.err
    assert "--rain-rate" in ran.err


def test_inspect_says_what_is_assumed_and_which_flag_changed_nothing(cli):
    ran = cli("inspect", *SITES, "--climate", "--ghz", 6)
    assert "generic modes" in ran.out
    assert "are left out" in ran.out
    assert "--ghz does not change the links that state their own `ghz` (6)" in ran.err
    fibre = cli("inspect", *SITES, "--climate", "--json").json["links"][-1]
    assert (fibre["id"], set(fibre["fade_db"].values())) == ("core:Hub", {0})


def test_replay_states_a_hop_s_modes_at_their_availabilities(cli, hop_plan):
    arguments = "--climate --rain-rate 34.64 --modulation modes.csv --csv out.csv --json"
    found = cli("replay", hop_plan, *arguments.split(), *FEW).json
    (site,) = found["demands"]
    # The hop loses 5.66, 15.01 and 28.61 dB.
    assert site["rates"] == site["rates_link_by_link"] == {"99.9%": 25, "99.99%": 25, "99.999%": 0}
    assert site["low"] < site["availability_link_by_link"] < site["high"] < 0.999
    assert (found["overloaded_steps"], found["steps"]) == (0, 3)
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (row["demand"], float(row["Mbit/s at 99.99%"])) == ("'=D1", 25)


def test_the_table_agrees_with_a_plain_replay_of_the_same_sample_backups_included(cli, folder):
    assert cli("plan", *SITES, "--fade", "40%", "--protect", "link", "-o", "p.json").status == 0
    plan = read_plan("p.json")
    assert plan.backups
    stepped = replay(plan, sample(climate_of(plan), 20_000, seed=3), baselines=False)
    table = replay_climate(plan, seed=3, draws=20_000)
    expected = [service.availability for service in stepped.policies["thinning"].demands.values()]
    assert [site.availability for site in table.demands] == pytest.approx(expected, abs=2e-9)


def test_replays_do_not_depend_on_where_they_run(cli, folder, monkeypatch):
    assert cli("plan", *SITES, "--fade", "40%", "-o", "p.json").status == 0
    plan = read_plan("p.json")
    trace = sample(climate_of(plan), 5000)
    whole = replay(plan, trace, baselines=False)
    monkeypatch.setattr("planner.climate.sampling._CELLS_AT_ONCE", 2000)
    monkeypatch.setattr("controller.replay.run._RATES_A_PIECE", 2000)
    with Cores(2) as workers:
        assert replay_climate(plan, draws=9000, workers=workers) == replay_climate(plan, draws=9000)
        assert replay(plan, trace, baselines=False, workers=workers) == whole
    assert replay_climate(plan, draws=9000, seed=1) != replay_climate(plan, draws=9000)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("", "give TRACE or --climate"),
        ("trace.csv --climate", "give TRACE or --climate"),
        ("trace.csv --seed 1", "--seed needs --climate"),
        ("--climate --from 1h", "need a TRACE"),
        ("--climate", "for want of a position"),
        ("--climate --rain-rate 900", "--rain-rate: it must be from 0 to 500"),
        ("--climate --rain-rate nan", "--rain-rate: it must be from 0 to 500"),
        ("--climate --rain-rate 30 --ghz fast", "--ghz: 'fast' is not a frequency"),
        ("--climate --rain-rate 30 --draws 5", "--draws must be from 1,000"),
        ("--climate --rain-rate 30 --seed -1", "--seed cannot be negative"),
        ("--climate --rain-rate 30 --modulation dbm.csv", "--modulation: it has thresholds"),
        ("--climate --modulation modes.csv --csv modes.csv", "also an input"),
        ("--climate --workers 0", "--workers: it must be at least 1"),
        ("--climate --workers 2 --scheduler here", "exclude each other"),
    ],
)
def test_replay_refuses_bad_input(cli, hop_plan, arguments, reason):
    ran = cli("replay", hop_plan, *arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert reason in ran.err


@pytest.mark.parametrize(
    ("low", "high", "shown"),
    [
        (0.999537, 0.999561, "99.953–99.957%"),
        (0.9999912, 0.9999918, "99.99912–99.99918%"),
        (0.99999999999, 1, "99.999999–100.000000%"),
        (0, 0.001, "0–1%"),
        (1, 1, "100%"),
    ],
)
def test_an_interval_is_rounded_outwards(low, high, shown):
    assert interval(Estimate(low, low, high)) == shown
