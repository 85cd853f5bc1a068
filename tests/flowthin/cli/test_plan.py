import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from planner.formats import read_plan

MASTS = Path(__file__).parents[2] / "planner" / "survival" / "three_masts.yaml"
TWINS = """
links:
  - {id: L1, a: Hill, b: Port, OFFER}
  - {id: L2, a: Hill, b: Port, OFFER}
demands:
  - {id: D1, source: Hill, target: Port, volume: 90}
"""


@pytest.fixture
def twins(tmp_path):
    def write(offer="unit_cost: 1"):
        (path := tmp_path / "twins.yaml").write_text(TWINS.replace("OFFER", offer))
        return path

    return write


def test_a_plan_is_written_summarised_and_verifies(cli, twins, tmp_path):
    ran = cli("plan", twins(), "--fade", "50%", "-o", tmp_path / "plan.json")
    assert ran.status == 0
    assert "Cost 120.00; no affine/simple/path plan whose rates need no clamp costs less" in ran.out
    assert "cost 90.00; this plan's is +33.3%" in ran.out
    assert "round" in ran.err
    assert cli("verify", tmp_path / "plan.json").status == 0


def test_json_is_one_document(cli, twins):
    found = cli("plan", twins(), "--fade", "0.5", "--max-tunnels", "1", "--json").json
    assert (found["cost"], found["lower_bound"], found["without_rules"]) == pytest.approx(
        (180, 120, 120)
    )
    assert (found["objective"], found["tunnels"], found["ending"]) == ("cost", 1, "done")


def test_on_installed_capacity_the_scale_is_the_result(cli, twins):
    network = twins("capacity: 120")
    found = cli("plan", network, "--fade", "0.5", "--json").json
    assert (found["objective"], found["cost"], found["scale"]) == ("scale", 0, 2)
    assert found["scale_bound"] == pytest.approx(2)
    assert "promised 2 times its volume" in cli("plan", network, "--fade", "0.5").out


def test_a_states_file_and_a_formula(cli, twins, tmp_path):
    (states := tmp_path / "states.yaml").write_text("list: [{fade: {L1: 1, L2: 0.5}, keep: 0.5}]")
    formula, output = "quadratic/general/all", tmp_path / "plan.json"
    ran = cli("plan", twins(), "--states", states, "--formula", formula, "-o", output)
    assert ran.status == 0
    assert (read_plan(output).cost, read_plan(output).formula) == (90, formula)


@pytest.mark.parametrize("scheme", ["link", "path"])
def test_backups_can_be_added_at_once(cli, twins, scheme):
    found = cli("plan", twins(), "--fade", "0.5", "--protect", scheme, "--json").json
    assert found["backups"] == 2
    assert found["cost"] == pytest.approx(120 + found["backup_cost"])
    assert found["backup_cost"] > 0


def test_shared_risks_become_states(cli):
    assert cli("plan", MASTS, "--survive-risks", "--json").json["cost"] == 600
    assert cli("plan", MASTS, "--survive-risks", "--risk-keep", "50%", "--json").json["cost"] == 300
    assert (
        200
        < cli("plan", MASTS, "--survive-risks", "--risk-fade", "20%", "--json").json["cost"]
        < 600
    )


def test_states_can_come_from_a_trace(cli, twins, tmp_path):
    rows = ["time,L1,L2", *(f"{minute * 60},100%,100%" for minute in range(8))]
    (trace := tmp_path / "trace.csv").write_text("\n".join([*rows, "480,50%,100%", "540,100%,50%"]))
    found = cli("plan", twins(), "--trace", trace, "--availability", "100%", "--json").json
    assert found["cost"] == pytest.approx(120)


def test_no_is_exit_status_1_and_writes_nothing(cli, twins, tmp_path):
    ran = cli("plan", twins(), "--fade", "1", "--keep", "1,1", "-o", tmp_path / "plan.json")
    assert (ran.status, ran.out) == (1, "")
    assert "'D1'" in ran.err
    assert "links 'L1', 'L2'" in ran.err
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--formula afine/simple/path", "did you mean 'affine/simple/path'"),
        ("--max-hops 0", "max hops must be above 0"),
        ("--max-tunnels -1", "max tunnels must be above 0"),
        ("--max-capacity lots", "--max-capacity"),
        ("--time-limit nan", "time limit must be above 0"),
        ("--gap 200%", "--gap"),
        ("--risk-fade 0.5", "need --survive-risks"),
        ("--protect link --max-hops 2", "cannot limit the backups"),
        ("--modular", "no link is sold in modules"),
        ("-o no/such/folder.json", "folder does not exist"),
    ],
)
def test_bad_flags_are_refused_before_any_search(cli, twins, flags, message):
    ran = cli("plan", twins(), "--fade", "0.5", *flags.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert "round" not in ran.err


def test_ctrl_c_writes_the_best_plan_so_far(cli, data, tmp_path):
    network, output = data / "sndlib" / "germany50.txt", tmp_path / "plan.json"
    command = (
        sys.executable,
        "-m",
        "flowthin",
        "plan",
        network,
        "--fade",
        "0.5",
        "--json",
        "-o",
        output,
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        next(line for line in running.stderr if b"round" in line)
        running.send_signal(signal.SIGINT)
        found = json.loads(running.communicate()[0])
    assert (running.returncode, found["ending"]) == (0, "interrupted")
    assert found["lower_bound"] < 772980.80 < found["cost"]
    assert cli("verify", output).status == 0


def test_compare_lists_formulas_and_bounds(cli, twins):
    costs = cli("compare", twins(), "--fade", "0.5", "--json").json["costs"]
    assert costs.pop("unprotected") == 90
    assert costs.pop("no-control") == 180
    assert list(costs.values()) == pytest.approx([120] * 15)
    table = cli("compare", twins(), "--fade", "0.5", "--only", "free, affine/simple/path").out
    assert [line.split()[0] for line in table.splitlines()[2:]] == ["free", "affine/simple/path"]


def test_compare_on_installed_capacity_gives_scales(cli, twins):
    found = cli(
        "compare", twins("capacity: 120"), "--fade", "0.5", "--only", "reroute", "--json"
    ).json
    assert found["scales"] == {"reroute": pytest.approx(2)}


def test_compare_says_no_and_refuses_unknown_names(cli, twins):
    ran = cli("compare", twins(), "--fade", "1", "--keep", "1,1", "--only", "unprotected,free")
    assert ran.status == 1
    assert "cut off" in ran.out
    ran = cli("compare", twins(), "--fade", "0.5", "--only", "rerout")
    assert ran.status == 2
    assert "did you mean 'reroute'" in ran.err


def test_a_single_flow_is_priced_and_the_formulas_that_refuse_it_say_so_once(cli, tmp_path):
    (network := tmp_path / "flow.yaml").write_text(
        "links: [{id: L, a: A, b: B, unit_cost: 1}, {id: M, a: A, b: B, unit_cost: 1}]\n"
        "demands: [{id: D, source: A, target: B, volume: 100, split: false}]\n"
    )
    planned = " ".join(cli("plan", network, "--fade", "0.5").out.split())
    assert "Without `split: false`: cost 133.33; this plan's is +50.0%" in planned
    assert " ".join(cli("compare", network, "--fade", "0.5").out.split()).count("may spread") == 1


def test_inspect_shows_what_tells_demands_apart(cli, twins, tmp_path):
    rows = "id,source,target,volume,dscp,peak,split,priority", "v,Hill,Port,2,ef af41,3,no,0"
    (traffic := tmp_path / "classes.csv").write_text("\n".join([*rows, "d,Hill,Port,9,,,,4"]))
    shown = " ".join(cli("inspect", twins(), "--traffic", traffic).out.split())
    assert "v Hill Port 2.00 3.00 34 46 0 no d Hill Port 9.00 – – 4 –" in shown
    assert "dscp" not in cli("inspect", twins()).out
