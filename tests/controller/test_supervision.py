"""No part of a running controller fails in silence."""

import json

import pytest

from controller.core.reports import Report
from controller.openflow.listener import Listener
from controller.persistence.store import StateStore
from planner.errors import FlowthinError
from tests.controller.model_network import two_roads
from tests.controller.wire import Rack, eventually


@pytest.fixture
def rack(tmp_path):
    return Rack(tmp_path, two_roads())


def broken(*_):
    raise RuntimeError("a bug")


def test_cancelling_an_answer_leaves_the_state_being_saved(rack):
    with rack.running() as controller:
        assert not controller.report([Report("L1", share=0.5)]).cancel()
        assert controller.report([Report("L1", share=0.25)]).result(10).confirmed
        assert json.loads(rack.state.read_text())["links"]["readings"][0]["value"] == 0.25


@pytest.mark.parametrize(("owner", "method"), [(StateStore, "save"), (Listener, "close_hung")])
def test_a_bug_in_a_task_stops_the_controller_and_is_raised(rack, monkeypatch, owner, method):
    def run_until_it_ends():
        with rack.running() as controller:
            monkeypatch.setattr(owner, method, broken)
            answer = controller.report([Report("L1", share=0.5)])
            eventually(controller.ended.done)
            assert isinstance(answer.exception(10), FlowthinError | None)

    with pytest.raises(RuntimeError, match="a bug"):
        run_until_it_ends()


def test_a_report_of_the_wrong_type_fails_its_own_future_only(rack):
    with rack.running() as controller:
        assert isinstance(controller.report(["L1"]).exception(10), AttributeError)
        assert controller.report([Report("L1", share=0.5)]).result(10).confirmed


def test_a_failing_callback_is_counted(rack):
    with rack.running() as controller:
        controller._queue(broken)
        eventually(lambda: controller.status().errors.get("internal_error") == 1)
