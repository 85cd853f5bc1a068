"""The commands that talk to a running controller, over real gRPC."""

import io
import json
from dataclasses import replace

import pytest
from rich.console import Console

from controller.api.server import serve
from controller.core.reports import Report
from flowthin.cli.live import render
from planner.errors import FlowthinError, InputError
from planner.formats import write_plan
from tests.certificates import Authority
from tests.controller.api.fake import DECISION, FakeController, sample_status, small_plan


@pytest.fixture
def controller():
    return FakeController()


@pytest.fixture
def ask(cli, controller):
    with serve(controller, "127.0.0.1:0") as address:
        yield lambda *arguments: cli(*arguments, "--grpc", address)


def drawn(status, width=80, **limits):
    console = Console(file=io.StringIO(), width=width)
    console.print(render(status, **limits))
    return console.file.getvalue()


@pytest.mark.parametrize(
    ("arguments", "report"),
    [
        (["40"], Report("L1", 40)),
        (["0"], Report("L1", 0)),
        (["1.2 Gbps"], Report("L1", 1200)),
        (["150%", "--from", "Port"], Report("L1", share=1.5, sender="Port")),
        (["unknown"], Report("L1")),
    ],
)
def test_capacity(ask, controller, arguments, report):
    ran = ask("capacity", "L1", *arguments)
    assert (ran.status, controller.reports) == (0, [report])
    assert "2 tunnels changed, 5 messages confirmed in 1.5 ms" in ran.out


def test_capacity_says_how_it_took_what_looks_like_a_share(ask):
    assert "0.6 is taken as 0.6 Mbit/s; for that share" in ask("capacity", "L1", "0.6").err
    assert not ask("capacity", "L1", "0.6 Mbps").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["L1", "-5"], "cannot be negative"),
        (["L1", "-5%"], "cannot be negative"),
        (["L1", "nan"], "not a number"),
        (["L1", ""], "not a number"),
        (["l1", "5"], "did you mean 'L1'"),
        (["L1", "5", "--from", "Mill"], "no end of link"),
        (["L1", "5", "--timeout", "nan"], "--timeout"),
        (["L1", "5", "--tls-ca", "ca.pem"], "also give --tls-cert and --tls-key"),
    ],
)
def test_capacity_refuses(ask, controller, arguments, message):
    ran = ask("capacity", *arguments)
    assert (ran.status, ran.out, controller.reports) == (2, "", [])
    assert message in ran.err


def test_capacity_says_no_if_the_switches_cannot_confirm(ask, controller):
    controller.decision = replace(DECISION, confirmed=False, detail="Hill is absent")
    ran = ask("capacity", "L1", "40", "--json")
    assert (ran.status, ran.json["confirmed"]) == (1, False)
    assert "Hill is absent" in ran.err


def test_status_and_watch_give_the_same_document(ask):
    document = ask("status", "--json").json
    assert document["ready"] is False
    assert {tunnel["id"]: tunnel["rate"] for tunnel in document["tunnels"]} == {"T1": 9, "Thin": 20}
    assert document["links"][0]["directions"][0]["age"] == 12
    assert json.loads(ask("watch", "--json", "--count", 1).out) == document
    assert ask("status").out in ask("watch", "--count", 1).out


def test_status_over_mutual_tls(cli, controller, tmp_path):
    authority = Authority(tmp_path)
    tls = authority.issue("operator")
    flags = ("--tls-cert", tls.cert, "--tls-key", tls.key, "--tls-ca", tls.ca)
    with serve(controller, "127.0.0.1:0", authority.issue("server")) as address:
        assert cli("status", "--grpc", address, "--json", *flags).json["revision"] == 1


@pytest.mark.parametrize("command", [["status"], ["watch"], ["capacity", "L1", "5"]])
def test_without_a_controller(cli, tmp_path, command):
    ran = cli(*command, "--grpc", f"unix:{tmp_path}/api")
    assert (ran.status, ran.out) == (2, "")
    assert "no controller answers" in ran.err


def test_deploy(ask, controller, tmp_path):
    write_plan(small_plan(7), path := tmp_path / "plan.json")
    assert ask("deploy", path).status == 0
    assert controller.running == small_plan(7)
    for error, status in [(InputError("no port"), 2), (FlowthinError("rolled back"), 1)]:
        controller.deploy_error = error
        ran = ask("deploy", path)
        assert (ran.status, str(error) in ran.err) == (status, True)


def test_the_tables_show_source_age_cuts_and_backups():
    text = drawn(sample_status(), width=120)
    for words in ("40.0/100.0", "eth-bn/plan", "12 s", "stale", "CUT", "backup", "no meters"):
        assert words in text


@pytest.mark.parametrize("height", [16, 23, 50])
def test_200_tunnels_fit_the_terminal_with_the_thinned_one_in_view(height):
    text = drawn(sample_status(tunnels=200), height=height)
    assert height - 5 < len(text.splitlines()) <= height
    assert "Thin " in text
    assert "of 200" in text


def test_a_narrow_terminal_loses_columns_rather_than_digits():
    status = sample_status()
    link = replace(status.links[0], a="Hill-above-the-harbour", b="Port-of-the-north")
    text = drawn(replace(status, links=(link,)))
    assert "40.0/100.0" in text
    assert "harbour" not in text
    assert "harbour" in drawn(replace(status, links=(link,)), width=160)


def test_names_cannot_steer_the_terminal():
    status = sample_status()
    named = replace(status.tunnels[0], id="[red]\x1b[2J", route=("a\nb",))
    text = drawn(replace(status, tunnels=(named,)), width=120)
    assert "[red]\\x1b[2J" in text
    assert "\x1b" not in text
