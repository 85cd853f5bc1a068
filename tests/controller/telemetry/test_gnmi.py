from itertools import islice

import pytest

from controller.telemetry.gnmi import retry_delays, subscribe
from controller.telemetry.settings import Telemetry
from planner.errors import InputError
from testbed.gnmi_server import GnmiServer
from tests.certificates import Authority
from tests.controller.api.fake import FakeController

RATE = "/interfaces/interface[name=radio1/1]/rate"
MODE = "/interfaces/interface[name=radio1/2]/actual-tx-cm"
LINKS = [
    {"link": "L1", "sender": "Port", "path": RATE, "unit": "kbit/s"},
    {"link": "L2", "path": MODE, "modulations": {"qpsk": 50, "qam-256": 200}},
]


@pytest.fixture
def controller():
    return FakeController()


def telemetry(address, **target):
    return Telemetry(gnmi=[{"address": address, "links": LINKS, **target}])


@pytest.mark.parametrize("encoding", ["json", "json-ietf", "proto", "ascii"])
def test_the_snapshot_and_each_change_reach_the_controller(controller, encoding):
    with GnmiServer() as radio:
        radio.set(RATE, 40_000)
        radio.set(MODE, "qam-256")
        with subscribe(controller, telemetry(radio.address, encoding=encoding)):
            controller.wait_for_shares(1, 0.4, 1, 1)
            radio.set(MODE, "qpsk")
            controller.wait_for_shares(1, 0.4, 0.25, 0.25)
            radio.set(RATE, None)
            controller.wait_for(lambda: controller.links.describe(1, 0) == ("gnmi", 0, True))
    assert controller.reports[0].valid_for == 35
    assert not controller.errors


@pytest.mark.parametrize("mode", ["sample", "on-change"])
def test_values_are_repeated_at_the_interval(controller, mode):
    with GnmiServer() as radio:
        radio.set(RATE, 40_000)
        radio.set(MODE, "qpsk")
        with subscribe(controller, telemetry(radio.address, mode=mode, interval=0.05)):
            controller.wait_for(lambda: len(controller.reports) >= 4)
    assert {report.capacity for report in controller.reports} == {40, 50}


def test_a_device_that_comes_late_or_restarts_is_subscribed_to_again(controller, tmp_path):
    address = f"unix:{tmp_path}/radio"
    with subscribe(controller, telemetry(address, interval=0)):
        controller.wait_for(lambda: controller.errors["gnmi_connection"])
        for kbps in (10_000, 70_000):
            with GnmiServer(address) as radio:
                radio.set(RATE, kbps)
                controller.wait_for_shares(1, kbps / 100_000, 1, 1)
                assert not controller.links.describe(1, 0)[2]
            controller.wait_for(lambda: controller.links.describe(1, 0)[2])


def test_a_silent_subscription_is_given_up(controller):
    with GnmiServer() as radio, subscribe(controller, telemetry(radio.address, interval=0.02)):
        controller.wait_for(lambda: controller.errors["gnmi_connection"])
    assert any("fallen silent" in detail for detail in controller.details)


def test_retries_back_off_up_to_half_a_minute():
    delays = list(islice(retry_delays(), 12))
    assert delays[0] <= 0.25
    assert delays[:7] == sorted(delays[:7])
    assert 24 <= delays[-1] <= 30


def test_tls_and_a_password_that_is_read_anew(controller, tmp_path):
    tls = Authority(tmp_path).issue("radio", hosts=["radio.test"])
    (tmp_path / "password").write_text("outdated\n")
    target = {"tls": {"ca": tls.ca.name, "server_name": "radio.test"}, "password_file": "password"}
    with GnmiServer(tls=tls, login=("ops", "sesame")) as radio:
        radio.set(RATE, 40_000)
        with subscribe(controller, telemetry(radio.address, username="ops", **target), tmp_path):
            controller.wait_for(lambda: controller.details)
            (tmp_path / "password").write_text("sesame\n")
            controller.wait_for_shares(1, 0.4, 1, 1)
    assert "UNAUTHENTICATED" in controller.details[0]
    assert "outdated" not in str(controller.details)


@pytest.mark.parametrize("device_has_tls", [True, False])
def test_an_untrusted_device_is_not_believed(controller, tmp_path, device_has_tls):
    tls = Authority(tmp_path, "stranger").issue("radio") if device_has_tls else None
    with GnmiServer(tls=tls) as radio:
        radio.set(RATE, 40_000)
        with subscribe(controller, telemetry(radio.address, tls={"ca": Authority(tmp_path).ca})):
            controller.wait_for(lambda: controller.errors["gnmi_connection"] >= 2)
    assert not controller.reports


def test_a_missing_password_stops_the_start(controller, tmp_path, monkeypatch):
    monkeypatch.delenv("RADIO_PASSWORD", raising=False)
    settings = telemetry(f"unix:{tmp_path}/radio", username="ops", password_env="RADIO_PASSWORD")
    with pytest.raises(InputError, match="RADIO_PASSWORD"), subscribe(controller, settings):
        pass


def test_a_mistyped_path_beside_a_good_one_is_an_error(controller):
    with GnmiServer() as radio:
        radio.set(RATE, 40_000)
        with subscribe(controller, telemetry(radio.address)):
            controller.wait_for(lambda: controller.errors["gnmi_path"])
    assert list(controller.links.share) == [1, 0.4, 1, 1]
    assert f"link 'L2': the device has no value at {MODE}" in controller.details[0]


def test_each_origin_is_asked_for_in_the_prefix_and_not_at_the_fastest_rate(controller):
    class Gateway(GnmiServer):
        def Subscribe(self, requests, context):  # noqa: N802
            request = next(requests)
            asked[request.subscribe.prefix.origin] = request.subscribe
            return super().Subscribe(iter([request]), context)

    asked = {}
    links = [{"link": "L1", "path": f"native:{RATE}"}, {"link": "L2", "path": f"openconfig:{RATE}"}]
    with Gateway() as gateway:
        gateway.set(RATE, 50)
        settings = telemetry(gateway.address, links=links, target="hill", mode="sample", interval=0)
        with subscribe(controller, settings):
            controller.wait_for_shares(0.5, 0.5, 0.25, 0.25)
    assert sorted(asked) == ["native", "openconfig"]
    for request in asked.values():
        (leaf,) = request.subscription
        assert (request.prefix.target, leaf.path.origin) == ("hill", "")
        assert leaf.sample_interval == 10**10
