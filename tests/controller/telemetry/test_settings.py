import re
from pathlib import Path

import pytest

from controller.telemetry.paths import Element, LeafPath, parse_path
from controller.telemetry.settings import Telemetry
from planner.errors import InputError
from planner.formats.documents import parse_record
from tests.controller.api.fake import small_plan


def telemetry(leaf=(), **target):
    link = {"link": "L1", "path": "/rate", **dict(leaf)}
    return Telemetry(gnmi=[{"address": "127.0.0.1:9339", "links": [link], **target}])


def test_paths_keep_slashes_and_brackets_inside_keys():
    assert parse_path(r"rfc7951:/if:interface[unit=0][name=a/1\]]/speed") == LeafPath(
        (Element("if:interface", (("name", "a/1]"), ("unit", "0"))), Element("speed")), "rfc7951"
    )
    assert parse_path("a/b/") == parse_path("/a/b")


@pytest.mark.parametrize("path", ["", "/", "/a//b", "/a[name=1", "/a[name]/b", "/*/b", "/a[n=*]"])
def test_malformed_paths_and_wildcards_are_refused(path):
    with pytest.raises(ValueError, match=r"no gNMI path|wildcard"):
        telemetry({"path": path})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"address": "radio.example:9339"}, "clear text"),
        ({"address": "radio"}, "no address"),
        ({"username": "ops"}, "password_file"),
        ({"password_env": "SECRET"}, "username"),
        ({"tls": {"cert": "a.pem"}}, "go together"),
        ({"leaf": {"unit": "MB/s"}}, "kbit/s"),
        ({"leaf": {"unit": "bit/s", "modulations": {"qpsk": 5}}}, "not both"),
    ],
)
def test_contradictory_targets_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        telemetry(**settings)


def test_the_manuals_example_fits_a_plan():
    manual = (Path(__file__).parents[3] / "docs" / "telemetry.md").read_text()
    (example,) = re.findall(r"```yaml\ntelemetry:\n(.*?)```", manual, re.DOTALL)
    settings = parse_record(example, Telemetry, "example")
    settings.check_against(small_plan())
    assert settings.gnmi[0].links[0].modulations["qam-64"] == 270


def test_short_forms():
    settings = parse_record("eth_bn: false\ndamping: {wait_to_restore: 4}", Telemetry, "inventory")
    assert not settings.eth_bn.enabled
    assert settings.damping.wait_to_restore == {"grpc": 4, "eth-bn": 4, "gnmi": 4, "snmp": 4}
    assert Telemetry.model_validate_json(settings.model_dump_json()) == settings
    assert telemetry(address="radio.example:9339", tls={}).gnmi[0].tls.ca is None


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([{"link": "l1"}], "did you mean 'L1'"),
        ([{"link": "L1", "sender": "Mill"}], "no end"),
        ([{"link": "L1"}, {"link": "L1", "sender": "Port"}], "L1 from Port' is listed 2 times"),
    ],
)
def test_leaves_must_fit_the_plan(links, message):
    settings = telemetry(links=[{"path": "/rate", **link} for link in links])
    with pytest.raises(InputError, match=message):
        settings.check_against(small_plan())
