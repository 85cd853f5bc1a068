"""Two controllers that know nothing of each other."""

import errno
import fcntl
import os

import pytest
from os_ken.ofproto import ofproto_v1_5 as ofp

from controller.core.reports import Report
from controller.launcher import launch
from controller.openflow import roles
from controller.persistence.lock import sole_use_of
from planner.errors import InputError
from tests.controller.model_network import two_roads
from tests.controller.wire import Cable, Rack, eventually

HALF = [Report("L1", share=0.5)]


@pytest.fixture
def rack(tmp_path, monkeypatch):
    monkeypatch.setattr(roles, "HEARTBEAT_EVERY", 0.05)
    return Rack(tmp_path, two_roads())


def test_the_same_state_file_is_refused_by_name(rack, tmp_path):
    (link := tmp_path / "other-name.json").symlink_to(rack.state)
    with rack.running() as first:
        first.report(HALF).result(10)
        saved = rack.state.read_text()
        for state in (None, link):
            with pytest.raises(InputError, match=rf"process {os.getpid()} on .*plan\.json"):
                launch(rack.settings.replace(state=state)).__enter__()
        assert rack.state.read_text() == saved


@pytest.mark.parametrize("hindrance", ["a full disk", "another user's file"])
def test_a_lock_that_cannot_be_written_still_locks(tmp_path, monkeypatch, hindrance):
    def open_for_reading(path, flags, *mode, really_open=os.open):
        if flags & os.O_RDWR and hindrance == "another user's file":
            raise PermissionError(errno.EACCES, "Permission denied")
        return really_open(path, flags, *mode)

    state, plan = tmp_path / "state.json", tmp_path / "plan.json"
    (tmp_path / "state.running.lock").touch()
    monkeypatch.setattr(os, "open", open_for_reading)
    if hindrance == "a full disk":
        monkeypatch.setattr(os, "write", _failing(errno.ENOSPC))
    with sole_use_of(state, plan), pytest.raises(InputError, match="another controller"):
        sole_use_of(state, plan).__enter__()


def test_a_file_system_without_locks_stops_no_controller(rack, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", _failing(errno.ENOLCK))
    with rack.running() as controller:
        assert controller.report(HALF).result(10).confirmed


def _failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_the_same_switches_are_refused_by_name(rack, tmp_path):
    def run_second():
        with launch(rack.settings.replace(state=tmp_path / "second.json")) as second:
            for switch in rack.network.switches.values():
                Cable(switch, second.openflow)
            eventually(second.controller.ended.done)

    with rack.running() as first:
        first.report(HALF).result(10)
        written = rack.modifications
        with pytest.raises(InputError, match=f"is run by the controller at {rack.address};"):
            run_second()
        assert (rack.modifications, first.status().errors) == (written, {})
        assert first.report([Report("L1", share=0.25)]).result(10).confirmed


def test_a_restart_at_the_same_address_does_not_wait(rack, monkeypatch):
    monkeypatch.setattr(roles, "SILENT_AFTER", 1000)
    with rack.running():
        pass
    with launch(rack.settings.replace(openflow=rack.address)) as again:
        for switch in rack.network.switches.values():
            Cable(switch, again.openflow)
        eventually(lambda: again.controller.status().ready)


@pytest.mark.parametrize("generation", [0, 12345, 2**63 - 1, 2**63, 2**64 - 2])
def test_a_silent_claim_is_taken_over_whatever_its_id(rack, monkeypatch, generation):
    monkeypatch.setattr(roles, "SILENT_AFTER", 0.05)
    with launch(rack.settings) as running:
        for switch in rack.network.switches.values():
            switch.generation = generation
            Cable(switch, running.openflow)
        eventually(lambda: running.controller.status().ready)
        assert rack.load("L1", "A") == 60


def test_a_switch_without_roles_is_run_all_the_same(rack):
    rack.network.switches["A"].refuses.add(ofp.OFPT_ROLE_REQUEST)
    with rack.running() as controller:
        assert controller.report(HALF).result(10).confirmed


def test_a_restart_keeps_refined_rates(rack):
    with rack.running(refine=True) as controller:
        controller.report(HALF).result(10)
        eventually(lambda: rack.load("L1", "A") == 50)
        rack.wait_until_ready()
    meters = rack.network.switches["A"].meters = _Watched(rack.network.switches["A"].meters)
    with rack.running(refine=True):
        assert rack.load("L1", "A") == 50
    assert min(meters.kbps_written, default=50_000) >= 49_990


class _Watched(dict):
    def __init__(self, meters):
        super().__init__(meters)
        self.kbps_written = []

    def __setitem__(self, number, meter):
        self.kbps_written.append(int.from_bytes(meter[1][4:8]))
        super().__setitem__(number, meter)
