"""Polling, against net-snmp's agent."""

import random
import socket
from contextlib import ExitStack

import pytest

from controller.telemetry.settings import Telemetry
from controller.telemetry.snmp.directions import Directions
from controller.telemetry.snmp.settings import radio_address
from controller.telemetry.snmp.table import Rates
from controller.telemetry.sources import check, follow
from planner.errors import InputError
from planner.model.network import Link, Network
from testbed.snmp_agent import run_agent
from tests.controller.api.fake import FakeController, small_plan
from tests.controller.telemetry.snmp.radios import (
    ACCESS,
    CERAGON,
    COMMUNITY,
    RADIOS,
    af60,
    ceragon,
    objects_of,
)


@pytest.fixture
def sink():
    return FakeController()


def telemetry(login, *radios, **section):
    times = {"interval": 0.05, "timeout": 1}
    return Telemetry(snmp=login.field_values() | times | section | {"radios": radios})


def at_hill(agent, **more):
    return {"address": agent.address, "link": "L1", "sender": "Hill", **more}


@pytest.mark.parametrize("version", ["1", "2c"])
def test_carriers_that_fade_and_vanish_and_a_radio_that_is_replaced(sink, agent, login, version):
    agent.set(ceragon((50, 50), (50, 25)))
    with follow(sink, telemetry(login, at_hill(agent, version=version)), sink.running):
        sink.wait_for_shares(1, 0.75, 1, 1)
        agent.set(ceragon((50, 50), (10, 10)))
        sink.wait_for_shares(0.6, 0.6, 1, 1)
        agent.set(ceragon((50, 40), None))
        sink.wait_for_shares(0.5, 0.4, 1, 1)
        agent.set(ceragon(None) | af60("02:00:00:00:00:01", 90, 80))
        sink.wait_for_shares(0.9, 0.8, 1, 1)


def test_a_value_that_is_no_rate_is_counted_and_the_last_one_held(sink, agent, login):
    agent.set(ceragon((60, 60)))
    with follow(sink, telemetry(login, at_hill(agent)), sink.running):
        sink.wait_for_shares(0.6, 0.6, 1, 1)
        agent.set({f"{CERAGON}.7.268451905": 2**32 - 1})
        sink.wait_for(lambda: sink.links.describe(0, 0)[2])
    assert (list(sink.errors), list(sink.links.share)) == (["snmp_value"], [0.6, 0.6, 1, 1])


@pytest.mark.parametrize(("shadow", "share"), [(False, 0.6), (True, 0)])
@pytest.mark.parametrize("other_peer", [None, 70])
def test_a_lost_peer_is_left_to_bfd_or_else_is_an_outage(
    sink, agent, login, shadow, share, other_peer
):
    peer = "02:00:00:00:00:01"
    agent.set(af60(peer, 60, 60) | af60("02:00:00:00:00:02", other_peer, other_peer))
    with follow(sink, telemetry(login, at_hill(agent, rows=[peer])), sink.running, shadow=shadow):
        sink.wait_for_shares(0.6, 0.6, 1, 1)
        agent.set(af60(peer, None, None))
        sink.wait_for(lambda: sink.links.describe(0, 0)[2] or not sink.links.share[0])
        sink.wait_for_shares(share, share, 1, 1)
        agent.set(af60(peer, 80, 80))
        sink.wait_for_shares(0.8, 0.8, 1, 1)


def test_objects_that_are_gone_after_a_restart_are_no_outage(sink, agent, login):
    agent.set(ceragon((60, 60)))
    with follow(sink, telemetry(login, at_hill(agent)), sink.running, shadow=True):
        sink.wait_for_shares(0.6, 0.6, 1, 1)
        agent.stop()
        sink.wait_for(lambda: "snmp_no_answer" in sink.errors)
        agent.set(ceragon(None))
        agent.start()
        sink.wait_for(lambda: str(sink.details).count("not for the objects") > 5)
    assert list(sink.links.share) == [0.6, 0.6, 1, 1]


def test_silent_radios_delay_no_other(sink, agent, login):
    agent.set(ceragon((60, 60)))
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        mute = {"address": f"127.0.0.1:{silent.getsockname()[1]}", "link": "L2", "timeout": 60}
        with follow(sink, telemetry(login, mute, at_hill(agent)), sink.running):
            sink.wait_for_shares(0.6, 0.6, 1, 1)
            agent.set(ceragon((30, 30)))
            sink.wait_for_shares(0.3, 0.3, 1, 1)
        assert silent.recv(1000)
    assert not sink.errors  # its first request is still unanswered


@pytest.mark.parametrize("version", ["2c", "3"])
def test_a_radio_that_restarts_is_heard_again(sink, login, monkeypatch, version):
    if version == "3":
        monkeypatch.setenv("PASSWORD", "long-enough")
        passwords = {"auth_password_env": "PASSWORD", "privacy_password_env": "PASSWORD"}
        login = login.replace(community_file=None, username="ops", **passwords)
    access = [*ACCESS, "createUser ops SHA long-enough AES long-enough", "rouser ops priv"]
    with run_agent(ceragon((60, 60)), access) as agent, ExitStack() as stack:
        stack.enter_context(follow(sink, telemetry(login, at_hill(agent)), sink.running))
        sink.wait_for_shares(0.6, 0.6, 1, 1)
        agent.stop()
        sink.wait_for(lambda: "stopped answering" in str(sink.details))
        agent.set(ceragon((80, 80)))
        agent.start()
        sink.wait_for_shares(0.8, 0.8, 1, 1)


def test_a_wrong_community_is_loud_and_can_be_mended_without_a_restart(sink, agent, login):
    agent.set(ceragon((60, 60)))
    login.community_file.write_text("guesswork")
    with follow(sink, telemetry(login, at_hill(agent), timeout=0.2), sink.running):
        sink.wait_for(lambda: sink.errors["snmp_no_answer"])
        login.community_file.write_text(COMMUNITY)
        sink.wait_for_shares(0.6, 0.6, 1, 1)
    assert f"radio {agent.address} of link 'L1': it has never answered" in sink.details[0]
    assert not {"guesswork", COMMUNITY} & set(" ".join(sink.details).split())


@pytest.mark.parametrize("profile", RADIOS)
def test_each_profile_outlasts_a_wrong_community_silence_and_a_restart(agent, login, profile):
    sink, (tx, _) = FakeController(small_plan(first=4000)), RADIOS[profile][1]
    agent.set(objects_of(profile))
    login.community_file.write_text("guesswork")
    with follow(sink, telemetry(login, at_hill(agent), timeout=0.2), sink.running):
        sink.wait_for(lambda: "it has never answered" in str(sink.details))
        assert sink.links.share[0] == 1
        login.community_file.write_text(COMMUNITY)
        sink.wait_for(lambda: sink.links.share[0] == pytest.approx(tx / 4000))
        agent.stop()
        sink.wait_for(lambda: "stopped answering" in str(sink.details))
        assert sink.links.share[0] == pytest.approx(tx / 4000)
        agent.set({oid: value // 2 for oid, value in objects_of(profile).items()})
        agent.start()
        sink.wait_for(lambda: sink.links.share[0] == pytest.approx(tx / 8000, rel=1e-5))


def test_a_radio_is_heard_again_after_answers_that_were_damaged_on_the_way(sink, agent, login):
    agent.set(ceragon((60, 60)))
    chance, where = random.Random(17), radio_address(agent.address)
    with (
        socket.socket(type=socket.SOCK_DGRAM) as near,
        socket.socket(type=socket.SOCK_DGRAM) as far,
    ):
        near.bind(("127.0.0.1", 0))
        far.connect((where.host, where.port))
        near.settimeout(20)

        def relay(damage):
            request, asker = near.recvfrom(2000)
            far.send(request)
            near.sendto(damage(bytearray(far.recv(2000))), asker)

        def garble(answer):
            answer[chance.randrange(len(answer))] = chance.choice([0, 0x7F, 0x80, 0x84, 0xFF])
            return answer[: chance.choice([None, chance.randrange(len(answer))])]

        radio = {"address": f"127.0.0.1:{near.getsockname()[1]}", "link": "L1", "version": "2c"}
        with follow(sink, telemetry(login, radio, timeout=0.1), sink.running):
            for damage in [lambda answer: answer[:1] + b"\x84\x00"] + [garble] * 30:
                relay(damage)
            while list(sink.links.share) != [0.6, 0.6, 1, 1]:
                relay(bytes)
    assert sink.errors["snmp_value"]
    assert "internal_error" not in sink.errors


def test_a_link_with_two_rates_needs_to_know_where_its_radio_stands(login):
    network = Network(links=[{"id": "L1", "a": "A", "b": "B", "capacity": 9, "capacity_back": 3}])
    with pytest.raises(InputError, match="needs a `sender`"):
        check(telemetry(login, {"address": "127.0.0.1", "link": "L1"}), network)


def test_one_access_point_serves_two_links_by_their_rows(sink, agent, login):
    agent.set(af60("02:00:00:00:00:01", 90, 80) | af60("02:00:00:00:00:02", 100, 50))
    with follow(sink, telemetry(login, at_hill(agent)), sink.running):
        sink.wait_for(lambda: sink.details)
    assert "choose `rows` from 2.0.0.0.0.1, 2.0.0.0.0.2" in sink.details[0]
    radios = [
        {"address": agent.address, "link": link, "sender": "Port", "rows": [row]}
        for link, row in (("L1", "02:00:00:00:00:01"), ("L2", "2.0.0.0.0.2.1"))
    ]
    with follow(sink, telemetry(login, *radios), sink.running):
        sink.wait_for_shares(0.8, 0.9, 0.5, 0.25)


def test_each_direction_has_the_lower_of_what_its_ends_say():
    link = Directions(Link(id="L1", a="Hill", b="Port", capacity=400, capacity_back=100))

    def capacities(now):
        return [report.capacity for report in link.reports(now)]

    link.hear("Hill", Rates(200, None), expires=10)
    assert capacities(0) == [200, 50]
    link.hear("Port", Rates(80, 300), expires=20)
    assert capacities(0) == [200, 80]
    assert capacities(15) == [300, 80]
    assert capacities(25) == [None]
    link.hear(None, Rates(70, 60), expires=30)
    assert capacities(25) == [60, 60]


@pytest.mark.parametrize(
    ("radios", "message"),
    [
        ([{"link": "L9"}], r"snmp.radios\[0\]: unknown link 'L9'"),
        ([{"link": "L1", "sender": "Mill"}], "no end of link"),
        ([{"link": "L1"}, {"link": "L1", "sender": "Hill"}], "one radio"),
        ([{"link": "L1", "profile": "aviat"}], "link 'L1': unknown profile 'aviat'"),
        ([{"link": "L1", "community_env": "NOT_SET_ANYWHERE"}], "no SNMP community"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_sent(login, radios, message):
    settings = telemetry(login, *({"address": "127.0.0.1", **radio} for radio in radios))
    with pytest.raises(InputError, match=message):
        check(settings, small_plan())


def test_a_node_needs_its_own_radios_or_else_the_far_ones(login):
    ends = [("L1", "Hill"), ("L1", "Port"), ("L2", "Mill")]
    whole = telemetry(login, *({"address": "radio", "link": e, "sender": n} for e, n in ends))
    for node, kept in (("Hill", ends[:1]), ("Port", ends[1:])):
        assert [(r.link, r.sender) for r in whole.at(node, small_plan()).snmp.radios] == kept
