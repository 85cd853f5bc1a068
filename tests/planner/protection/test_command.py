import signal

import pytest

from planner.errors import InfeasibleError
from planner.formats import read_plan, write_plan
from planner.optimisation.solver import Program
from planner.protection import protect_plan
from tests.planner.protection.reference import five_sites, small


@pytest.fixture
def network(tmp_path):
    path = tmp_path / "network.json"
    path.write_text(five_sites().model_dump_json(exclude_defaults=True))
    return path


def test_json_has_the_risk_the_cost_and_the_backups(cli, network):
    answer = cli("protect", network, "--scheme", "link", "--budget", 2, "--json").json
    assert (answer["risk"], answer["cost"]) == pytest.approx((627.11, 1.8), abs=0.005)
    assert answer["backups"] == [{"link": "6", "links": ["3", "4"]}]
    assert answer["before"]["risk"] == pytest.approx(699.37, abs=0.005)
    assert answer["unprotected"] == dict.fromkeys("123457", "not bought")
    assert answer["demands"]["1"]["minutes_down"] == pytest.approx(1920)


def test_a_plan_is_protected_in_stages_in_place_and_verifies(cli, network, tmp_path):
    plan = tmp_path / "plan.json"
    cli("protect", network, "--budget", 8, "-o", plan)
    later = cli("protect", plan, "--budget", 8, "-o", plan, "--json").json
    assert later["risk"] == pytest.approx(260.37, abs=0.005)
    assert [backup.link for backup in read_plan(plan).backups] == [*"35624"]
    assert cli("verify", plan).status == 0


def test_the_same_input_gives_the_same_bytes(cli, network, tmp_path):
    for name in "ab":
        cli("protect", network, "--scheme", "dependent", "-o", tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        ("--stages 8,8", "Stages"),
        ("--stages 8,8", "the whole may not be"),
        ("--scheme dependent", "that protects as much is shorter"),
        ("--scheme path --budget 1.5", "T7 of 7"),
        ("--budget 12 --time-limit 1e-9", "nothing is known"),
        ("--budget 2", "3 – 2 – 5 (3, 4)"),
        ("--curve --points 3", "Risk against budget"),
        ("--price-of-risk 0.033333333", "net benefit of 1.23"),
        ("--budget 16 --method ratio --candidates 1", "to 260.37"),
        ("--budget 12 --objective rms --max-failures 2", "2,550.98"),
        ("--budget 12 --objective max-damage --worst-weight 0", "to 326.44"),
        ("--second --scheme path --all", "13 new backups"),
        ("--scheme dependent --placement shortest", "One for each tunnel"),
        ("--cut-km 900 --repair-hours 48 --budget 0", "from 699.37 to 699.37"),
    ],
)
def test_each_feature_is_within_reach_as_text_and_as_json(cli, network, flags, shown):
    assert shown in cli("protect", network, *flags.split()).out
    assert cli("protect", network, *flags.split(), "--json").json["risk"] > 0


def test_one_more_tunnel_is_written_only_if_the_plan_stays_sound(cli, tmp_path):
    network, plan, larger = (tmp_path / f"{name}.json" for name in ("network", "plan", "larger"))
    network.write_text(small(["ab1", "ab2"], ["ab"], link={"capacity": 15}).model_dump_json())
    cli("protect", network, "-o", plan)
    adding = "protect", plan, "--priority", 4, "--add", "a", "b"
    assert cli(*adding, "8 Mbps", "--json").json["borrowed"] == {"ab2": pytest.approx(3)}
    refused = cli(*adding, 8, "-o", larger)
    assert (refused.status, larger.exists()) == (1, False)
    assert "--keep-spare" in refused.err
    assert "takes 5 Mbit/s" in cli(*adding, 5, "--keep-spare", "-o", larger).out
    assert cli("verify", larger).status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget nan", "--budget"),
        ("--budget -1 --curve", "--budget"),
        ("--budget 1 --stages 1,2", "exclude each other"),
        ("--stages 1,-1 --curve --points 1", "--stages"),
        ("--cut-km 1", "network.json: link '1': it would be down all the time"),
        ("--stages 1,x", "--stages"),
        ("--cut-km 0", "--cut-km"),
        ("--unavailability 100%", "--unavailability"),
        ("--max-failures 0", "--max-failures"),
        ("--time-limit 0", "--time-limit"),
        ("--placement shortest", "needs --scheme path or dependent"),
        ("--scheme dependent --curve", "a curve is for"),
        ("--points 3", "needs --curve"),
        ("--curve --points 1", "--points"),
        ("--priority 1", "needs --add"),
        ("--add 1 2 5 --budget 3", "--budget does not go with --add"),
        ("--add 1 9 5", "unknown node '9'"),
        ("--add 1 2 fast", "--add"),
        ("-o /no/such/folder/plan.json", "folder does not exist"),
    ],
)
def test_bad_flags_get_one_message(cli, network, flags, message):
    ran = cli("protect", network, *flags.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_ctrl_c_ends_the_search_with_the_best_choice_so_far(cli, network, monkeypatch):
    solve = Program.solve

    def interrupted(program, seconds):
        signal.raise_signal(signal.SIGINT)
        monkeypatch.setattr(Program, "solve", solve)
        return solve(program, seconds)

    monkeypatch.setattr(Program, "solve", interrupted)
    answer = cli("protect", network, "--budget", 12, "--json").json
    assert answer["risk"] * (1 - answer["gap"]) <= 326.45 < answer["risk"] < 699


def test_the_answer_outlives_a_baseline_that_runs_out_of_time(cli, network, monkeypatch):
    def too_late(*_):
        raise InfeasibleError("no time")

    monkeypatch.setattr("planner.protection.single_backup_baseline", too_late)
    ran = cli("protect", network, "--scheme", "dependent", "--json")
    assert (ran.json["unprotected"], ran.json["tunnels"]["T3"]) == ({}, "3")
    assert "no baseline" in ran.err


@pytest.mark.parametrize("flags", ["", "--add 1 2 5"])
def test_a_tunnel_that_is_no_path_is_refused(cli, tmp_path, flags):
    plan = protect_plan(five_sites(), "link", 0)
    first, *others = plan.tunnels
    write_plan(plan.replace(tunnels=(first.replace(links=("7",)), *others)), tmp_path / "plan.json")
    ran = cli("protect", tmp_path / "plan.json", *flags.split())
    assert ran.status == 2
    assert "plan it again" in ran.err


def test_a_network_is_not_overwritten_by_its_plan(cli, network):
    assert "also an input" in cli("protect", network, "-o", network).err


@pytest.mark.parametrize("scheme", ["link", "path", "dependent"])
def test_an_sndlib_file_needs_no_further_input(cli, data, tmp_path, scheme):
    plan = tmp_path / "plan.json"
    polska = data / "sndlib" / "polska.txt"
    answer = cli("protect", polska, "--scheme", scheme, "-o", plan, "--json").json
    assert answer["unprotected"] == {}
    assert 0 < answer["risk"] < answer["before"]["risk"] / 100
    assert "lengths from coordinates (links: 18)" in answer["assumptions"]
    assert cli("verify", plan).status == 0
