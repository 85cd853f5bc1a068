"""Link lists as operators keep them, through the commands."""

import re
from pathlib import Path

import pytest

from planner.formats import read_plan

CASES = Path(__file__).parents[2] / "cases" / "networks"
FORMULAS = ["affine/simple/path", "quadratic/general/all", "bottleneck"]
GATEWAYS = "--gateways", "GateWest,GateEast"


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.fixture(params=FORMULAS)
def promises(request, cli, tmp_path):
    def planned(*arguments):
        output = tmp_path / "plan.json"
        ran = cli("plan", *arguments, "--fade", "50%", "--formula", request.param, "-o", output)
        assert ran.status == 0, ran.err
        assert cli("verify", output).status == 0
        return read_plan(output).promises

    return planned


def test_a_fibre_feeder_never_fades(promises):
    assert promises("fibre_feeder.csv", "--traffic", "fibre_feeder_dem.csv") == pytest.approx(
        [500] * 2
    )


def test_a_faded_link_takes_twice_its_time_in_a_sector(promises):
    assert promises("sector.csv", "--traffic", "sector_dem.csv") == pytest.approx([300 / 4] * 3)


def test_each_site_may_use_either_gateway(promises):
    assert promises("two_gateways.csv", *GATEWAYS, "--traffic", "sites:100") == pytest.approx(
        [300] * 2
    )


def test_down_and_up_are_each_held_by_their_own_direction(promises):
    found = promises("down_up.csv", "--gateways", "Alder", "--traffic", "sites:100/25")
    assert found == pytest.approx([75, 25, 75, 25], rel=1e-5)


def test_such_input_gets_the_bottleneck_formula_and_a_summary_of_its_sectors(cli):
    ran = cli("plan", "sector.csv", "--traffic", "sites:100", "--gateways", "Mast", "--fade", "50%")
    assert "Formula: bottleneck" in ran.out
    assert re.search(r"north +Mast +300.00 +75%", ran.out)
    assert "core:Mast" not in ran.out


def test_thinning_claims_no_gain_where_static_rates_fit_a_sector_as_well(cli):
    found = cli("plan", "sector.csv", "--traffic", "sector_dem.csv", "--fade", "50%", "--json").json
    assert [found["scale"], found["no_control"]] == pytest.approx([0.75, 0.75])


def test_both_rates_are_read(cli):
    links = cli("inspect", "down_up.csv", "--json").json["links"]
    assert [(e["capacity"], e["capacity_back"]) for e in links] == [(300, 100), (150, 50)]


@pytest.mark.parametrize("command", [("plan", "--fade", "50%"), ("protect", "--scheme", "link")])
def test_all_unroutable_demands_are_named_and_can_be_left_out(cli, command):
    arguments = *command, "islands.csv", "--traffic", "islands_dem.csv"
    refused = cli(*arguments)
    assert refused.status == 1
    assert all(word in refused.err for word in ("'D3'", "'D4'", "'D5'", "--skip-unroutable"))
    assert cli(*arguments, "--skip-unroutable").status == 0


def test_rain_takes_each_band_differently_and_spares_fibre(cli):
    lines = cli("trace", "rain", "rain.csv", "--network", "bands.csv").out.splitlines()
    assert (lines[0], lines[3][-14:]) == ("time,ridge,vale,fibre", ",100%,40%,100%")


MIXED = """
links:
  - {id: own, a: A, b: B, km: 2, ghz: 80,
     modes: [{margin: 5, capacity: 400}, {margin: 90, capacity: 100}]}
  - {id: low, a: B, b: C, km: 2, ghz: 6}
  - {id: light, a: C, b: A, km: 2, medium: laser}
  - {id: glass, a: C, b: D, medium: fibre}
"""


@pytest.mark.parametrize(
    ("source", "readings", "worst"),
    [
        # 1.076 · 40^0.67 dB/km take 25.5 dB from the laser.
        ("rain", "time,rain\n0,0\n60,40", [0.25, 1, 0.25, 1]),
        ("visibility", "time,visibility\n0,20\n60,0.1", [1, 1, 0, 1]),
        ("levels", "time,own,low\n0,-40,-40\n60,-40,-40\n120,-58,-58", [0.25, 0.8, 1, 1]),
    ],
)
def test_traces_use_each_links_own_medium_and_modes(cli, tmp_path, source, readings, worst):
    (network := tmp_path / "mixed.yaml").write_text(MIXED)
    (file := tmp_path / "readings.csv").write_text(readings)
    ran = cli("trace", source, file, "--network", network, "-o", tmp_path / "t.csv", "--json")
    assert [link["worst_share"] for link in ran.json["links"]] == worst


def test_a_storm_spares_fibre_and_low_bands(cli, tmp_path):
    (network := tmp_path / "mixed.yaml").write_text(MIXED)
    ran = cli("trace", "storm", network, "--duration", "1d", "-o", tmp_path / "t.csv", "--json")
    worst = {link["id"]: link["worst_share"] for link in ran.json["links"]}
    assert (worst["own"], worst["low"], worst["glass"]) == (0.25, 1, 1)


def test_survival_counts_no_risk_on_the_fibre_to_the_core(cli):
    ran = cli("survive", "two_gateways.csv", "Alder", "core", *GATEWAYS, "--json")
    assert (len(ran.json["paths"]), len(ran.json["risks"])) == (2, 3)


def test_the_fibres_to_the_core_need_no_backup(cli):
    ran = cli("protect", "two_gateways.csv", *GATEWAYS, "--traffic", "sites:9", "--scheme", "link")
    assert (ran.status, "Unprotected" in ran.out) == (0, False)


def test_layers_refuses_what_a_circuit_cannot_have(cli):
    ran = cli(
        "layers", "sector.csv", "--traffic", "sector_dem.csv", "--scheme", "rbl", "--budget", 9
    )
    assert (ran.status, "it has a sector" in ran.err) == (2, True)


def test_shares_use_no_link_that_is_only_a_candidate(cli, tmp_path, caplog):
    (links := tmp_path / "links.csv").write_text("a,b,capacity,build_cost\nA,B,10,\nA,B,90,500")
    ran = cli("share", links, "--gateways", "A", "--traffic", "sites:100", "--json")
    assert ran.json["rates"] == pytest.approx({"B": 10})
    assert "build_cost" in caplog.text + ran.err
