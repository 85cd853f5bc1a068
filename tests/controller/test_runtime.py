"""The whole controller, across restarts and plan changes."""

import json
import logging

import pytest

from controller.core.reports import Report
from planner.errors import InfeasibleError, InputError
from planner.formats import write_plan
from tests.controller.model_network import two_roads
from tests.controller.wire import Rack, eventually

HALF = [Report("L1", share=0.5)]


@pytest.fixture
def rack(tmp_path):
    return Rack(tmp_path, two_roads())


def test_a_report_is_confirmed_saved_and_logged(rack, caplog):
    with caplog.at_level(logging.INFO), rack.running() as controller:
        decision = controller.report(HALF).result(10)
        assert (decision.confirmed, decision.tunnels_changed, decision.messages) == (True, 1, 4)
        assert rack.load("L1", "A") == 30
        assert json.loads(rack.state.read_text())["links"]["readings"][0]["value"] == 0.5
    causes = [record.fields["cause"] for record in caplog.records if record.msg == "decision"]
    assert causes[-1] == "L1 at 50% (grpc)"


def test_a_restart_in_a_storm_writes_nothing(rack):
    with rack.running() as controller:
        controller.report(HALF).result(10)
    written = rack.modifications
    with rack.running():
        assert (rack.modifications, rack.load("L1", "A")) == (written, 30)


def test_a_state_file_of_format_1_opens(rack):
    reading = {
        "link": "L1",
        "sender": "A",
        "source": "grpc",
        "unit": "mbps",
        "value": 50,
        "time": 1,
    }
    links = {"format": 1, "readings": [reading], "cuts": []}
    rack.state.write_text(json.dumps({"format": 1, "links": links}))
    with rack.running():
        assert (rack.load("L1", "A"), rack.load("L1", "B")) == (30, 60)


@pytest.mark.parametrize("damage", [b"", b'{"format": 1, "plan_d', b"\xff\x00\xfe"])
def test_a_damaged_state_keeps_the_rates_until_the_link_is_reported(rack, damage):
    with rack.running() as controller:
        controller.report(HALF).result(10)
    rack.state.write_bytes(damage)
    with rack.running() as controller:
        assert controller.status().errors["state_damaged"] == 1
    assert rack.state.with_suffix(".json.damaged").read_bytes() == damage
    with rack.running() as controller:
        assert rack.load("L1", "A") == 30
        assert controller.status().links[0].directions[0].source == "unknown"
        controller.report([Report("L1", share=1, sender="A")]).result(10)
        assert (rack.load("L1", "A"), rack.load("L1", "B")) == (60, 30)


def test_a_deployed_plan_outlives_a_restart_until_the_file_changes(rack):
    with rack.running() as controller:
        assert controller.deploy(two_roads(via_first=10)).result(20).confirmed
    written = rack.modifications
    with rack.running():
        assert (rack.modifications, rack.load("L1", "A")) == (written, 10)
    write_plan(two_roads(via_first=20), rack.settings.plan)
    with rack.running():
        assert rack.load("L1", "A") == 20


def test_reload_takes_the_plan_from_its_file(rack):
    with rack.running() as controller:
        digest = controller.status().plan_digest
        write_plan(two_roads(via_first=20), rack.settings.plan)
        controller.reload().result(20)
        assert rack.load("L1", "A") == 20
        assert controller.status().plan_digest != digest


def test_a_bad_plan_is_refused_while_the_old_one_runs(rack):
    with rack.running() as controller:
        written = rack.modifications
        with pytest.raises(InputError, match="breaks its promises"):
            controller.deploy(two_roads(capacity=50)).result(10)
        rack.settings.plan.write_text("{")
        with pytest.raises(InputError, match=r"plan\.json"):
            controller.reload().result(10)
        assert rack.modifications == written
        assert controller.report(HALF).result(10).confirmed


def test_a_swap_that_a_switch_rejects_is_rolled_back(rack):
    with rack.running() as controller:
        rack.network.switches["C"].refuses.add(14)
        with pytest.raises(InfeasibleError, match=r"rolled back: switch C: .*EPERM.* add flow"):
            controller.deploy(two_roads(via_first=10)).result(20)
        assert rack.load("L1", "A") == 60


def test_refinement_gives_back_what_the_link_can_still_carry(rack):
    with rack.running(refine=True) as controller:
        controller.report(HALF).result(10)
        eventually(lambda: controller.status().tunnels[0].rate == pytest.approx(50))
        rack.wait_until_ready()
        assert rack.load("L1", "A") == 50


def test_a_failing_solver_leaves_the_first_answer(rack, monkeypatch):
    monkeypatch.setattr("planner.fairness.refine.Refiner.refine", lambda *_, **__: 1 / 0)
    with rack.running(refine=True) as controller:
        controller.report(HALF).result(10)
        rack.wait_for_error("refinement_failed")
        assert rack.load("L1", "A") == 30


def test_a_damaged_state_does_not_undo_a_deployment(rack):
    with rack.running() as controller:
        controller.deploy(two_roads(via_first=10)).result(20)
        controller.report(HALF).result(10)
    rack.state.write_text("{")
    written = rack.modifications
    with rack.running():
        assert (rack.modifications, rack.load("L1", "A")) == (written, 5)


def test_the_same_plan_again_writes_nothing(rack):
    with rack.running() as controller:
        written = rack.modifications
        assert controller.reload().result(10).confirmed
        assert rack.modifications == written


def test_a_failed_save_is_told_and_tried_again(rack):
    with rack.running() as controller:
        eventually(rack.state.exists)
        rack.state.unlink()
        rack.state.mkdir()
        assert "could not be saved" in controller.report(HALF).result(10).detail
        rack.state.rmdir()
        eventually(lambda: rack.state.exists() and "0.5" in rack.state.read_text())
