"""The server, through plain sockets."""

import json
import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from itertools import chain, repeat
from urllib.parse import urlsplit

import pytest

from flowthin.page import feed, handler, server
from flowthin.page.server import serve
from planner.errors import InputError
from tests.flowthin.page.bench import Bench
from tests.flowthin.page.plans import random_plan, small_plan

JSON = {"Content-Type": "application/json"}
CUT = '{"verb": "cut", "target": "L1"}'


@pytest.fixture
def bench():
    return Bench(small_plan())


@pytest.fixture
def url(bench):
    with serve("127.0.0.1:0", bench, actuator=bench) as served:
        yield served


@contextmanager
def answer(url, path, body=None, headers=None):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        with connection.getresponse() as response:
            yield response


def ask(*request, **options):
    with answer(*request, **options) as response:
        return response.status, response.read().decode()


def events(response):
    while line := response.readline():
        if line.startswith(b"event: "):
            yield line[7:].strip().decode(), json.loads(response.readline()[6:])


def first(stream, name, test=lambda data: True):
    return next(data for kind, data in stream if kind == name and test(data))


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_page_may_load_nothing_and_be_framed_by_nobody(url):
    with answer(url, "/?from=bookmark") as response:
        policy = response.headers["Content-Security-Policy"]
        assert response.read().startswith(b"<!doctype html>")
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


def test_metrics_are_served(url):
    status, text = ask(url, "/metrics")
    assert status == 200
    assert 'link="L1"' in text


def test_no_file_is_served(url):
    assert ask(url, "/static/live.js")[0] == 404


@pytest.mark.parametrize("path", ["/", "/events", "/metrics"])
@pytest.mark.parametrize("host", ["other.example", "127.0.0.1.other.example:80", "[", ""])
def test_a_foreign_host_name_is_refused(url, path, host):
    assert ask(url, path, headers={"Host": host})[0] == 421


@pytest.mark.parametrize("host", ["localhost:9000", "LOCALHOST", "[::1]:9000", "127.0.0.1"])
def test_a_forwarded_port_is_served(url, host):
    assert ask(url, "/", headers={"Host": host})[0] == 200


@pytest.mark.parametrize(
    "call",
    [
        ("fade", "L1", 0.4),
        ("fade", "L1", 0),
        ("cut", "L1"),
        ("restore", "L1"),
        ("fail_risk", "mast"),
        ("restore_risk", "mast"),
    ],
)
def test_an_action_reaches_the_actuator(url, bench, call):
    body = json.dumps(dict(zip(("verb", "target", "fade"), call, strict=False)))
    assert ask(url, "/actions", body, JSON | {"Origin": url.rstrip("/")})[0] == 200
    assert bench.calls == [call]


@pytest.mark.parametrize(
    ("body", "headers", "status", "reason"),
    [
        (CUT, JSON | {"Origin": "http://other.example"}, 403, "other origins"),
        (CUT, JSON | {"Origin": "http://127.0.0.1:1"}, 403, "other origins"),
        (CUT, JSON | {"Origin": "null"}, 403, "other origins"),
        (CUT, JSON | {"Host": "other.example", "Origin": "http://other.example"}, 421, "host"),
        (CUT, {"Content-Type": "text/plain"}, 415, "application/json"),
        ("", JSON | {"Content-Length": "9" * 5000}, 413, "4096 bytes"),
        ("", JSON | {"Content-Length": "-1"}, 411, "Content-Length"),
        ("[" * 4000, JSON, 400, "Invalid JSON"),
        ('{"verb": "deploy", "target": "L1"}', JSON, 400, "verb"),
        ('{"verb": "cut", "target": "l1"}', JSON, 400, "did you mean 'L1'"),
        ('{"verb": "fail_risk", "target": "L1"}', JSON, 400, "unknown risk"),
        ('{"verb": "fade", "target": "L1"}', JSON, 400, "give a fade"),
        ('{"verb": "cut", "target": "L1", "fade": 1}', JSON, 400, "give a fade"),
        ('{"verb": "fade", "target": "L1", "fade": NaN}', JSON, 400, "fade"),
        ('{"verb": "fade", "target": "L1", "fade": 1.5}', JSON, 400, "fade"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_action_is_refused_with_its_reason(url, bench, body, headers, status, reason):
    answered, text = ask(url, "/actions", body, headers)
    assert (answered, bench.calls) == (status, [])
    assert reason in text


def test_without_an_actuator_nothing_can_be_changed(bench):
    with serve("0", bench) as url:
        assert ask(url, "/actions", CUT, JSON)[0] == 403


def test_the_stream_follows_fades_and_swaps(url, bench):
    with answer(url, "/events") as response:
        stream = events(response)
        assert [next(stream)[0] for _ in range(3)] == ["plan", "history", "status"]
        bench.fade("L1", 0.5)
        status = first(stream, "status", lambda data: data["links"]["capacity"][0] == 40)
        assert status["tunnels"]["rate"] == [40, 60, 30]
        assert status["links"]["measured"] == [40, 60, 60, 30, 0]
        bench.deploy(random_plan(1))
        assert len(first(stream, "plan")["links"]) == 14
        assert len(first(stream, "history")) == 1


def test_a_late_visitor_gets_the_history(url, bench):
    with answer(url, "/events") as early:
        first(events(early), "status")
        bench.fade("L1", 0.5)
        first(events(early), "status", lambda data: data["links"]["capacity"][0] == 40)
    with answer(url, "/events") as late:
        assert first(events(late), "history")[0]["links"]["capacity"][0] == 80


def test_a_flood_of_changes_is_throttled_and_ends_at_the_last(url, bench):
    with answer(url, "/events") as response:
        started = time.monotonic()
        for step in range(1, 401):
            bench.fade("L1", step / 400)
        statuses = 0
        for kind, data in events(response):
            statuses += kind == "status"
            if kind == "status" and data["links"]["capacity"][0] == 0:
                break
        assert statuses <= 2 + (time.monotonic() - started) / feed.SHORTEST_PAUSE_SECONDS


def test_a_reader_that_stalls_skips_ahead_and_holds_nobody_up(bench):
    shared = feed.Feed(bench, writable=False)
    with shared.running():
        stalled, quick = shared.events(), shared.events()
        next(event for event in stalled if event.startswith(b"event: status"))
        for fade, left in ((0.5, b'"capacity":[40.0,'), (0.75, b'"capacity":[20.0,')):
            bench.fade("L1", fade)
            next(event for event in quick if event.startswith(b"event: status") and left in event)
        assert left in next(stalled)


def test_the_stream_outlives_the_controller(url, bench):
    bench.reachable = False
    assert ask(url, "/metrics") == (503, "the controller does not answer\n")
    with answer(url, "/events") as response:
        bench.reachable = True
        bench.cut("L1")
        assert first(events(response), "status", lambda data: any(data["links"]["cut"]))


def test_streams_are_limited_and_freed(url):
    def stream_status():
        with answer(url, "/events") as response:
            return response.status

    with ExitStack() as stack:
        for _ in range(handler.MOST_STREAMS):
            assert stack.enter_context(answer(url, "/events")).status == 200
        assert stream_status() == 503
        assert ask(url, "/metrics")[0] == 200
    eventually(lambda: stream_status() == 200)


def test_connections_are_limited_and_end_with_the_server(bench, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 3)
    before = set(threading.enumerate())
    with ExitStack() as stack:
        with serve("0", bench) as url:
            address = "127.0.0.1", urlsplit(url).port
            idle = [stack.enter_context(socket.create_connection(address, 5)) for _ in range(4)]
            assert idle[-1].recv(1) == b""
        assert idle[0].recv(1) == b""
    eventually(lambda: set(threading.enumerate()) <= before)


@pytest.mark.parametrize(
    ("address", "reason"),
    [("0.0.0.0:0", "insecure=True"), ("unix:/run/page", "Unix socket"), ("a:b", "no address")],
)
def test_a_bad_address_is_refused(bench, address, reason):
    with pytest.raises(InputError, match=reason), serve(address, bench):
        pass


def test_a_busy_port_is_refused(url, bench):
    with pytest.raises(InputError, match="in use"), serve(urlsplit(url).netloc, bench):
        pass


def test_the_stream_survives_a_status_that_does_not_fit_its_plan(bench, monkeypatch, caplog):
    monkeypatch.setattr(feed, "LONGEST_PAUSE_SECONDS", 0.2)
    plans = chain([random_plan(1)], repeat(bench.plan()))
    bench.plan = lambda: next(plans)
    with serve("0", bench) as url, answer(url, "/events") as response:
        assert first(events(response), "plan")["name"] == "Valley"
    assert "starts afresh" in caplog.text


def test_a_visitor_gets_no_old_status_from_a_silent_controller(bench, monkeypatch):
    monkeypatch.setattr(feed, "HEARTBEAT_SECONDS", 0.05)
    source = feed.Feed(bench, writable=False)
    with source.running():
        assert any(event.startswith(b"event: status") for event in source.events())
        bench.reachable = False
        monkeypatch.setattr(feed, "FRESH_SECONDS", 0)
        eventually(lambda: next(source.events()) == b":\n\n")
        waiting = source.events()
        next(waiting)
        bench.reachable = True
        assert any(event.startswith(b"event: status") for event in waiting)
