"""Controllers in this process, on a real etcd and model switches."""

from contextlib import ExitStack, closing

import pytest

from controller.api.client import Client, UnreachableError
from controller.api.metrics import render
from controller.core.reports import Report
from controller.core.status import Role
from controller.launcher import launch
from controller.openflow import generations, roles
from controller.persistence import writer
from controller.standby import candidate, engine
from controller.standby.election import SEQUENCE, TERM, Term
from controller.standby.etcd import Etcd
from controller.standby.store import STATE, links_in
from controller.telemetry import ethbn
from planner.errors import FlowthinError
from testbed.gnmi_server import GnmiServer
from tests.controller.model_network import inventory_for, two_roads
from tests.controller.standby.relay import Relay
from tests.controller.wire import Cable, Rack, eventually

HALF = [Report("L1", share=0.5)]


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    monkeypatch.setattr(roles, "HEARTBEAT_EVERY", 0.05)
    monkeypatch.setattr(roles, "SILENT_AFTER", 0.3)
    monkeypatch.setattr(generations, "UNSAVED_AFTER", 0.1)
    monkeypatch.setattr(writer, "RETRY", 0.1)
    monkeypatch.setattr(candidate, "MIRROR_EVERY", 0.1)
    monkeypatch.setattr(candidate, "HAND_OVER_AFTER", 0.5)


class Member(ExitStack):
    """A controller with its cables, and a way to etcd that can be cut."""

    def __init__(self, rack, **changes):
        super().__init__()
        self.is_cut, settings = False, rack.settings.replace(**changes)
        if settings.etcd:
            way = self.enter_context(closing(Relay(settings.etcd[0], lambda _: self.is_cut)))
            settings = settings.replace(etcd=[way.address])
        running = self.enter_context(launch(settings))
        self.controller, self.grpc = running.controller, running.grpc
        switches = rack.network.switches.items()
        self.cables = {node: Cable(switch, running.openflow) for node, switch in switches}

    def until(self, holds):
        return eventually(lambda: holds(status := self.controller.status()) and status)

    def leading(self, standbys=0):
        return self.until(lambda now: now.ready and now.settled and now.standbys == standbys)


@pytest.fixture
def rack(tmp_path, one_member):
    rack = Rack(tmp_path, two_roads())
    rack.settings = rack.settings.replace(etcd=one_member.addresses, etcd_prefix=str(tmp_path))
    return rack


@pytest.fixture
def join(rack):
    with ExitStack() as members:
        yield lambda **changes: members.enter_context(Member(rack, **changes))


@pytest.fixture
def pair(join):
    (leader := join()).leading()
    standby = join()
    leader.leading(standbys=1)
    return leader, standby


def test_a_standby_follows_refuses_by_name_and_takes_over_without_a_write(rack, pair):
    leader, standby = pair
    with Client(f"{standby.grpc},{leader.grpc}") as client, Client(standby.grpc) as direct:
        summary = client.stream([[Report("L9", share=1)], HALF])
        assert (summary.accepted, summary.refused) == (1, 1)
        client.deploy(two_roads(via_first=50))
        digest = leader.leading(standbys=1).plan_digest
        seen = standby.until(lambda now: (now.plan_digest, now.links[0].capacity) == (digest, 50))
        assert (direct.status().role, client.status().role) == (Role.STANDBY, Role.LEADER)
        assert b"flowthin_leader 0.0" in render(seen)
        for change in (lambda: direct.report(HALF), lambda: direct.deploy(two_roads())):
            with pytest.raises(
                UnreachableError, match=f"standby, and the leader is .*{leader.grpc}"
            ):
                change()
        written = rack.modifications
        leader.close()
        assert client.report([Report("L2", share=1)]).confirmed
        assert next(client.watch()).plan_digest == digest
        assert (rack.modifications, rack.load("L1", "A")) == (written, 25)
        standby.close()
        with pytest.raises(UnreachableError, match=f"(?s){standby.grpc}.*{leader.grpc}"):
            client.status()


def test_radios_follow_the_leader(rack, join, tmp_path):
    radio, path = f"unix:{tmp_path}/gnmi", "/radio/capacity"
    telemetry = {"gnmi": [{"address": radio, "links": [{"link": "L1", "path": path}]}]}
    inventory = inventory_for(two_roads(), telemetry=telemetry)
    rack.settings.inventory.write_text(inventory.model_dump_json(exclude_defaults=True))
    with GnmiServer(radio) as server:
        server.set(path, 50.0)
        (leader := join()).until(lambda now: now.ready and now.links[0].capacity == 50)
        standby = join()
        standby.until(lambda now: "is connected" in now.switches[0].detail)
        for mbps in (10, 30):
            standby.cables["A"].packet_in(2, ethbn.encode(ethbn.Notification(100, mbps, period=10)))
        leader.leading(standbys=1)
        leader.close()
        server.set(path, 25.0)
        standby.leading()
        eventually(lambda: rack.load("L1", "A") == 15)
        assert rack.load("L2", "A") == 30


@pytest.mark.parametrize("successor", [{}, {"etcd": ()}])
def test_without_etcd_thinning_goes_on_and_a_successor_keeps_it(rack, join, successor):
    (leader := join()).leading()
    leader.is_cut = True
    decision = leader.controller.report(HALF).result(20)
    assert (decision.confirmed, rack.load("L1", "A")) == (True, 30)
    assert "could not be saved" in decision.detail
    with pytest.raises(FlowthinError, match="etcd does not answer"):
        leader.controller.deploy(two_roads(via_first=50)).result(20)
    assert leader.controller.status().etcd_reachable is False
    with Etcd(rack.settings) as etcd:
        etcd.write({"election/leader": None})  # its lease, without the wait
    for cable in leader.cables.values():
        cable.close()

    status = (next_one := join(**successor)).until(lambda now: now.ready and now.settled)
    assert (rack.load("L1", "A"), status.links[0].directions[0].source) == (30, "unknown")
    assert "state_incomplete" in status.errors
    next_one.controller.report([Report("L1", share=1)]).result(20)
    eventually(lambda: rack.load("L1", "A") == 60)
    leader.is_cut = False


def test_a_standby_without_etcd_gives_that_as_the_cause(pair):
    _, standby = pair
    standby.is_cut = True
    standby.until(lambda now: now.etcd_reachable is False)
    with pytest.raises(FlowthinError, match="standby, and etcd does not answer"):
        standby.controller.report(HALF).result(20)


def test_a_wiped_etcd_is_filled_again(rack, join):
    (leader := join()).leading()
    leader.controller.report(HALF).result(20)
    with Etcd(rack.settings) as etcd:
        saved = {key: each.value for key, each in etcd.read("").items() if "election" not in key}
        etcd.write(dict.fromkeys(etcd.read("")))
        eventually(lambda: saved.items() <= {k: e.value for k, e in etcd.read("").items()}.items())


def test_a_leader_without_switches_hands_over(pair):
    leader, standby = pair
    for cable in leader.cables.values():
        cable.close()
    assert standby.leading().role is Role.LEADER
    assert leader.controller.status().role is Role.STANDBY


def test_a_standby_says_if_it_is_set_up_otherwise_or_could_not_lead(rack, join):
    (leader := join()).leading()
    (standby := join(scale=0.5)).until(lambda now: "standby_differs" in now.errors)
    leader.leading(standbys=1)
    rack.settings.inventory.write_text("switches: {}")
    standby.controller.reload()
    standby.until(lambda now: "standby_unfit" in now.errors)
    leader.leading(standbys=0)


@pytest.mark.parametrize("terms_ago", [0, 1])
def test_a_backup_in_which_the_leader_still_leads_is_brought_up_to_date(rack, join, terms_ago):
    (leader := join()).leading()
    leader.controller.report([Report("L1", share=1)]).result(20)
    with Etcd(rack.settings) as etcd:
        backup = {key: each.value for key, each in (etcd.read(STATE) | etcd.read(SEQUENCE)).items()}
        term = Term.model_validate_json(etcd.read(TERM)[TERM].value)
        earlier = term.model_copy(update={"generation": term.generation - terms_ago})
        leader.controller.report(HALF).result(20)
        acknowledged = links_in(etcd.read(STATE))
        etcd.write(backup | {TERM: earlier.encoded})
        eventually(lambda: links_in(etcd.read(STATE)) == acknowledged, 5)


def test_the_first_answer_after_etcd_is_back_waits_for_its_save(rack, join, monkeypatch):
    monkeypatch.setattr(engine, "_LOOK_EVERY", 1000)
    (leader := join()).leading()
    elected, answered = leader.controller.engine, []

    def answer_while_still_marked():
        elected._is_marked = True
        elected._when_saved(lambda: answered.append(True))
        return list(answered)

    assert leader.controller.ask(answer_while_still_marked) == []
    eventually(lambda: answered)
