import signal
import threading

import pytest

from planner.errors import InfeasibleError
from planner.survival.options import Method, Objective
from tests.planner.survival import cases
from tests.planner.survival.test_planning import THREE_MASTS


@pytest.mark.parametrize("method", Method)
def test_three_paths_survive_where_no_two_do(cli, method):
    found = cli("survive", THREE_MASTS, "West", "East", "--method", method, "--json").json
    assert found["paths"] == [["WN", "NE"], ["WM", "ME"], ["WS", "SE"]]
    assert found["risks"] == ["mast-1", "mast-2", "mast-3"]


@pytest.mark.parametrize("objective", Objective)
def test_each_objective_is_summed_up(cli, objective):
    ran = cli("survive", THREE_MASTS, "West", "East", "--objective", objective)
    summary = "1 path on 2 risks" if objective == "disjoint" else "3 paths on 3 risks"
    assert f"{summary}; optimal" in ran.out


def test_every_demand_is_answered_even_if_one_has_no_answer(cli, tmp_path):
    demands = [
        {"id": "far", "source": "s", "target": "t", "volume": 1},
        {"id": "near", "source": "s", "target": "a", "volume": 1},
    ]
    path = tmp_path / "bridge.json"
    path.write_text(cases.G.replace(demands=demands).model_dump_json(exclude_defaults=True))
    ran = cli("survive", path, "--json")
    assert (ran.status, ran.json["demands"]["far"]["fatal"]) == (1, ["ac"])
    assert ran.json["demands"]["near"]["paths"] == [["sa"], ["sb", "ab"]]
    assert "1 of 2 demands" in cli("survive", path).out
    ran = cli("survive", path, "s", "t")
    assert (ran.status, ran.out) == (1, "")
    assert "risk 'ac' takes every path" in ran.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["West"], "needs a TARGET"),
        (["West", "west"], "did you mean 'West'"),
        (["West", "West"], "name two nodes"),
        (["-W", "0"], "at least 1"),
        (["--time-limit", "nan"], "positive number"),
        (["--objective", "disjoint", "--method", "acg"], "use 'exact' or 'greedy'"),
    ],
)
def test_bad_usage(cli, arguments, words):
    ran = cli("survive", THREE_MASTS, *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_a_demand_without_a_disjoint_pair_is_planned_on_three_tunnels(cli, tmp_path):
    path = tmp_path / "plan.json"
    planned = cli("plan", THREE_MASTS, "--survive-risks", "-o", path, "--json").json
    assert planned["cost"] == pytest.approx(600)
    verdict = cli("verify", path, "--json").json
    assert (verdict["ok"], verdict["single_points_of_failure"]) == (True, {})


def test_progress_goes_to_standard_error(cli, monkeypatch):
    monkeypatch.setattr("flowthin.cli.commands.survive._QUIET_SECONDS", 0)
    ran = cli("survive", THREE_MASTS, "--json")
    assert ran.json["ok"]
    assert "0 of 1 demands done" in ran.err


def test_a_lone_path_without_risks_is_explained(cli, tmp_path):
    path = tmp_path / "partly.json"
    path.write_text(cases.stages([{1}, ()]).model_dump_json(exclude_defaults=True))
    assert "unless --each-link" in cli("survive", path, "s", "t").out
    assert "2 paths on 3 risks; optimal." in cli("survive", path, "s", "t", "--each-link").out


def test_a_long_search_says_so_and_ctrl_c_would_end_it_at_once(cli, monkeypatch):
    notes, noted = [], threading.Event()

    def long_search(*_):
        assert noted.wait(30)
        assert signal.getsignal(signal.SIGINT) is signal.SIG_DFL
        raise InfeasibleError("none")

    command = "flowthin.cli.commands.survive"
    monkeypatch.setattr(f"{command}._QUIET_SECONDS", 0)
    monkeypatch.setattr(f"{command}.remark", lambda note: (notes.append(note), noted.set()))
    monkeypatch.setattr("planner.survival.solve.best_set", long_search)
    assert cli("survive", THREE_MASTS, "West", "East").status == 1
    assert notes == ["Still searching from West to East, for 60 s at most."]
