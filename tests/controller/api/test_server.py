import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from controller.api import limits
from controller.api.client import Client, UnreachableError
from controller.api.server import SERVICE_NAME, serve
from controller.api.v1 import controller_pb2 as api
from controller.api.v1.controller_pb2_grpc import ControllerStub
from controller.core.reports import Report
from planner.errors import FlowthinError, InfeasibleError, InputError
from tests.certificates import Authority
from tests.controller.api.fake import DECISION, FakeController, sample_status, small_plan


@pytest.fixture
def controller():
    return FakeController()


@pytest.fixture
def address(controller):
    with serve(controller, "127.0.0.1:0") as address:
        yield address


@pytest.fixture
def client(address):
    with Client(address) as client:
        yield client


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


def failure(method, request):
    with pytest.raises(grpc.RpcError) as caught:
        method(request)
    return caught.value.code().name


def test_a_report_returns_only_once_the_switches_have_confirmed(controller, client):
    controller.unanswered = []
    with ThreadPoolExecutor() as threads:
        call = threads.submit(client.report, [Report("L1", 40)])
        controller.wait_for(lambda: controller.unanswered)
        assert client.status() == sample_status(2)
        assert not call.done()
        controller.unanswered[0].set_result(DECISION)
        assert call.result() == DECISION


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        ([Report("L1", 1), Report("L9", 1)], "unknown link 'L9'"),
        ([Report("é" * 100_000, 1)], "unknown link"),
        ([Report("L1", math.nan)], "cannot be nan"),
        ([Report("L1", 1, timestamp_ns=2), Report("L1", 1, timestamp_ns=1)], "out of order"),
        ([], "1 to 4096"),
        ([Report("L1", 1)] * 4097, "1 to 4096"),
    ],
)
def test_a_refused_report_changes_nothing(controller, client, reports, message):
    with pytest.raises(InputError, match=message):
        client.report(reports)
    assert list(controller.links.share) == [1, 1, 1, 1]


def test_a_forgotten_value_is_not_taken_for_zero(channel):
    for report in ({"link": "L1"}, {"link": "L1", "unknown": False}, {"capacity": 1}):
        request = api.ReportRequest(reports=[report])
        assert failure(ControllerStub(channel).Report, request) == "INVALID_ARGUMENT"


def test_a_stream_goes_on_after_a_refusal(controller, client):
    summary = client.stream([Report("L1", capacity)] for capacity in (10, -1, 30))
    assert (summary.accepted, summary.refused, summary.decision) == (2, 1, DECISION)
    assert summary.refusals[0].startswith("request 2: link 'L1'")
    assert controller.links.share[0] == 0.3
    assert controller.errors == {"grpc_stream_refusal": 1}


def test_a_stream_runs_ahead_of_the_switches_but_only_so_far(controller, client, monkeypatch):
    monkeypatch.setattr(limits, "UNCONFIRMED_PER_STREAM", 20)
    controller.unanswered = waiting = []
    with ThreadPoolExecutor() as threads:
        call = threads.submit(client.stream, ([Report("L1", n)] for n in range(100)))
        controller.wait_for(lambda: len(waiting) >= 20)
        time.sleep(0.1)
        held, controller.unanswered = len(waiting), None
        for future in waiting:
            future.set_result(DECISION)
        assert (held, call.result().accepted) == (20, 100)
    assert [report.capacity for report in controller.reports] == list(range(100))


def test_status_after_waits_for_a_change(client):
    assert client.status_after(1, timeout=0.05).revision == 1
    with ThreadPoolExecutor() as threads:
        call = threads.submit(client.status_after, 1, 30)
        client.report([Report("L1", 40)])
        assert call.result().revision == 2


def test_watchers_that_do_not_read_hold_up_nobody(controller, client, address):
    controller.tunnels = 3000
    with Client(address) as slow, Client(address) as keen:
        stalled, updates = slow.watch(), keen.watch()
        assert next(stalled).revision == 1
        for revision in range(2, 8):
            assert client.report([Report("L1", revision)]) == DECISION
            assert next(s.revision for s in updates if s.revision >= revision) == revision


def test_a_crowd_of_watchers_cannot_shut_out_reports(controller, client):
    with ExitStack() as stack:
        for _ in range(limits.OPEN_CALLS["watch"]):
            stack.callback((updates := client.watch()).close)
            next(updates)
        with pytest.raises(FlowthinError, match="too many watch calls"):
            next(client.watch())
        assert client.report([Report("L1", 40)]) == DECISION
    assert controller.errors == {"grpc_limit": 1}


def test_the_pace_admits_a_burst_and_then_the_rate(monkeypatch):
    clock = [1000.0]
    with monkeypatch.context() as patch:
        patch.setattr(
            limits,
            "time",
            SimpleNamespace(
                monotonic=lambda: clock[-1], sleep=lambda s: clock.append(clock[-1] + s)
            ),
        )
        pace = limits.Pace(100)
        for _ in range(400):
            pace.take()
    assert clock[-1] == pytest.approx(1003)


def test_deploy(controller, client, channel):
    assert client.deploy(small_plan(7)) == DECISION
    assert client.plan() == small_plan(7)
    deploy = ControllerStub(channel).Deploy
    assert failure(deploy, api.DeployRequest(plan={"json": "{]"})) == "INVALID_ARGUMENT"
    huge = api.DeployRequest(plan={"json": " " * limits.LARGEST_REQUEST})
    assert failure(deploy, huge) == "RESOURCE_EXHAUSTED"
    controller.deploy_error = FlowthinError("rolled back")
    with pytest.raises(InfeasibleError, match="rolled back"):
        client.deploy(small_plan())


def test_health_and_reflection(channel):
    for service in ("", SERVICE_NAME):
        request = health_pb2.HealthCheckRequest(service=service)
        answer = health_pb2_grpc.HealthStub(channel).Check(request)
        assert answer.status == answer.SERVING
    pool = DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
    watch = pool.FindServiceByName("flowthin.v1.Controller").methods_by_name["Watch"]
    assert "tunnels" in watch.output_type.fields_by_name


def test_a_port_is_not_shared(controller, address):
    with pytest.raises(InputError, match="already in use"), serve(controller, address):
        pass


def test_stopping_ends_the_calls_that_wait(controller, tmp_path):
    controller.unanswered, address = [], f"unix:{tmp_path}/api"
    with Client(address) as client, ThreadPoolExecutor() as threads:
        with serve(controller, address):
            call = threads.submit(client.report, [Report("L1", 40)])
            controller.wait_for(lambda: controller.unanswered)
        assert isinstance(call.exception(), UnreachableError)
    with Client(address) as client, pytest.raises(UnreachableError, match="flowthin run"):
        client.status()


def test_mutual_tls_admits_only_the_authoritys_clients(controller, tmp_path):
    ours, theirs = Authority(tmp_path), Authority(tmp_path, "other")
    with serve(controller, "127.0.0.1:0", ours.issue("server")) as address:
        strangers = (
            None,
            theirs.issue("a").replace(ca=ours.ca),
            ours.issue("b").replace(ca=theirs.ca),
        )
        for tls in strangers:
            with Client(address, tls) as client, pytest.raises(UnreachableError, match="TLS"):
                client.report([Report("L1", 1)])
        anonymous = grpc.ssl_channel_credentials(ours.ca.read_bytes())
        with grpc.secure_channel(address, anonymous, [("grpc.enable_http_proxy", 0)]) as channel:
            assert failure(ControllerStub(channel).GetPlan, api.GetPlanRequest()) == "UNAVAILABLE"
        with Client(address, ours.issue("operator")) as client:
            client.report([Report("L1", 40)])
    assert controller.reports == [Report("L1", 40)]


def test_wrong_pem_files_are_named(controller, tmp_path):
    authority = Authority(tmp_path)
    tls, other = authority.issue("server"), authority.issue("other")
    for change, message in [
        ({"key": other.key}, "other.key: this is not the PEM private key"),
        ({"ca": tls.key}, "server.key: this is no PEM certificate"),
        ({"cert": tmp_path / "absent"}, "absent: cannot read"),
    ]:
        with (
            pytest.raises(InputError, match=message),
            serve(controller, "0", tls.replace(**change)),
        ):
            pass
