"""What is kept in a real etcd, and how it is reached."""

import pytest
from aetcd.rpc import rpc_pb2, rpc_pb2_grpc

from controller.api.client import open_channel
from controller.interface import NotLeaderError
from controller.persistence.records import LinkState, PlanState, SavedCut, SavedLinks, SavedReading
from controller.persistence.store import digest_of
from controller.settings import Settings, Tls
from controller.standby import store as stored
from controller.standby.election import Election, Member
from controller.standby.endpoints import endpoints_of
from controller.standby.etcd import Etcd, EtcdError
from planner.errors import InputError
from tests.certificates import Authority
from tests.controller.model_network import two_roads
from tests.controller.standby.cluster import Cluster

FILES = Settings(plan="plan.json", inventory="inventory.yaml")
SOME_TLS = Tls(cert="c", key="k", ca="a")
ME = Member(name="test", switches=1, setup="")


@pytest.fixture
def etcd(one_member, tmp_path):
    with Etcd(FILES.replace(etcd=one_member.addresses, etcd_prefix=str(tmp_path))) as etcd:
        yield etcd


def elected(etcd):
    election = Election(etcd)
    election.renew()
    view = election.look(ME)
    term = view.next_term()
    assert election.claim(view, term)
    election.resign()
    return stored.EtcdStore(etcd, term, stored.in_pieces(two_roads()))


def links(share, count=1):
    reading = {"sender": "A", "source": "grpc", "unit": "share", "time": 0}
    readings = [
        SavedReading(link=f"L{n}", value=1 if n else share, **reading) for n in range(count)
    ]
    saved = SavedLinks(readings=readings, cuts=[SavedCut(link="Łąka/1")])
    return LinkState(format=1, links=saved, doubted=[("L0", "B")])


def running(plan):
    return PlanState(format=1, plan_digest=digest_of(plan), file_digest="", bank=0)


def test_of_two_that_saw_the_same_vacancy_one_is_elected(etcd):
    first, second = Election(etcd), Election(etcd)
    first.renew()
    second.renew()
    view = second.look(ME)
    assert first.claim(view, view.next_term())
    assert not second.claim(view, view.next_term())
    assert (first.has_lease(), second.has_lease()) == (True, False)
    first.leave()
    assert not second.claim(view, view.next_term())
    assert second.look(ME).leader is None


def test_a_report_rewrites_one_part_of_a_large_state(etcd):
    store, state = elected(etcd), links(0.25, count=3000)
    store.save(links(0.5, count=3000))
    before = etcd.read(stored.STATE)
    store.save(state)
    after = etcd.read(stored.STATE)
    assert sum(before[key] != after[key] for key in after) == 1
    found = stored.links_in(after)
    assert set(found.links.readings) == set(state.links.readings)
    assert (found.links.cuts, found.doubted) == (state.links.cuts, state.doubted)


def test_a_former_leader_cannot_write(etcd):
    former, _ = elected(etcd), elected(etcd).save(links(0.5))
    with pytest.raises(NotLeaderError):
        former.save(links(1))
    assert stored.links_in(etcd.read(stored.STATE)) == links(0.5)


def test_a_write_that_arrives_late_undoes_no_later_one(etcd, monkeypatch):
    store, delayed = elected(etcd), []
    store.save(links(0.75))

    def delay(*write):
        delayed.append(write)
        raise EtcdError

    with monkeypatch.context() as patch:
        patch.setattr(etcd, "write", delay)
        with pytest.raises(EtcdError):
            store.save(links(1))
    store.save(links(0.5))
    assert not etcd.write(*delayed[0])
    assert stored.links_in(etcd.read(stored.STATE)) == links(0.5)


def test_plans_are_kept_in_pieces_and_only_two_of_them(etcd, monkeypatch):
    monkeypatch.setattr(stored, "_PIECE_BYTES", 100)
    store, second, third = elected(etcd), two_roads(via_first=50), two_roads(via_first=40)
    store.save(running(two_roads()))
    store.save_plan(second, 1)
    store.save(running(second))
    store.save_plan(third, 0)
    keys = etcd.read(stored.PLANS)
    assert {key.split("/")[1] for key in keys} == {digest_of(second), digest_of(third)}
    assert len(keys) > 4
    assert stored.read_stored_plan(etcd, digest_of(second))[0].tunnels == second.tunnels


@pytest.mark.parametrize("value", [None, b"", b"not gzip"])
def test_damage_is_named(etcd, value):
    elected(etcd).save(links(0.5))
    etcd.write({"state/links/07": value})
    with pytest.raises(InputError, match="etcd: state/links/"):
        stored.links_in(etcd.read(stored.STATE))


def test_a_full_etcd_is_named_although_it_can_be_read(etcd, one_member):
    election = Election(etcd)
    with open_channel(one_member.addresses[0], None) as channel:
        alarm = rpc_pb2_grpc.MaintenanceStub(channel).Alarm
        alarm(rpc_pb2.AlarmRequest(action="ACTIVATE", alarm="NOSPACE"), timeout=10)
        try:
            for call in (election.renew, lambda: election.look(ME)):
                with pytest.raises(EtcdError, match="space exceeded"):
                    call()
        finally:
            alarm(rpc_pb2.AlarmRequest(action="DEACTIVATE", alarm="NOSPACE"), timeout=10)
    election.renew()
    assert election.look(ME).leader is None


def test_an_etcd_under_tls_takes_only_its_own_authority(tmp_path):
    ours, quick = Authority(tmp_path), ("--heartbeat-interval=20", "--election-timeout=100")
    stranger = Authority(tmp_path, "other").issue("stranger").replace(ca=ours.ca)
    with Cluster(tmp_path, 1, ours.issue("etcd", ["127.0.0.2"]), quick) as cluster:
        cluster.leader()
        settings = FILES.replace(etcd=[f"https://{cluster.addresses[0]}"])
        with Etcd(settings.replace(tls=ours.issue("controller"))) as etcd:
            assert elected(etcd)
        with Etcd(settings.replace(tls=stranger)) as etcd, pytest.raises(EtcdError):
            etcd.read(stored.STATE)


@pytest.mark.parametrize(
    ("text", "more", "secured"),
    [
        ("2379, localhost:2380,", {"tls": SOME_TLS}, [False, False]),
        ("HTTPS://127.0.0.1:2379/", {"tls": SOME_TLS}, [True]),
        ("192.0.2.1:2379,[::1]:2379", {"tls": SOME_TLS}, [True, False]),
        ("192.0.2.1:2379", {"insecure": True}, [False]),
    ],
)
def test_tls_is_used_beyond_loopback(text, more, secured):
    assert [bool(each.tls) for each in endpoints_of(FILES.replace(etcd=[text], **more))] == secured


@pytest.mark.parametrize(
    ("text", "more", "cause"),
    [
        ("2379,192.0.2.1:2379", {}, "192.0.2.1:2379 in clear text; give `tls=`"),
        ("http://192.0.2.1:2379", {"tls": SOME_TLS}, "in clear text; write https://"),
        ("https://127.0.0.1:2379", {}, "needs certificates"),
        ("localhost", {}, "is no address"),
        (",", {}, "is no address"),
        ("2379", {"shadow": True}, "shadow mode has no leader"),
        ("2379", {"state": "state.json"}, "leave out `state=`"),
    ],
)
def test_unsafe_and_contradictory_settings_are_refused(text, more, cause):
    with pytest.raises(InputError, match=cause):
        endpoints_of(FILES.replace(etcd=[text], **more))
