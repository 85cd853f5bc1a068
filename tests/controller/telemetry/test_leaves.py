import time

import pytest
from pygnmi.create_gnmi_path import gnmi_path_generator as path
from pygnmi.spec.v080.gnmi_pb2 import Notification

from controller.telemetry.leaves import Leaf, LeafTree
from controller.telemetry.notifications import News
from controller.telemetry.settings import GnmiLink

RATE = "/radios/radio[name=1]/rate"
OTHER = "/radios/radio[name=2]/rate"
HOUR_NS = 3600 * 10**9


def make_leaf(complaints, **settings):
    link = GnmiLink(link="L1", **{"path": RATE} | settings)
    return Leaf(link, None, lambda kind, cause: complaints.append(f"{kind}: {cause}"))


def update(where=RATE, timestamp=0, prefix="", **value):
    change = {"path": path(where), "val": value}
    return News(Notification(timestamp=timestamp, prefix=path(prefix), update=[change]))


@pytest.mark.parametrize(
    "news",
    [
        update(uint_val=2500),
        update(int_val=2500),
        update(float_val=2500),
        update(double_val=2500),
        update(decimal_val={"digits": 250000, "precision": 2}),
        update(string_val="2500"),
        update(ascii_val=" 2500\n"),
        update(json_val=b"2500"),
        update(json_ietf_val=b'"2500"'),
        update(json_ietf_val=b'{"vendor:rate": "2500"}'),
        update("rate", prefix="/radios/radio[name=1]", uint_val=2500),
        update("/radios/vendor:radio[name=1]/rate", uint_val=2500),
        update(
            "/radios", json_val=b'{"radio": [{"name": 2, "rate": 1}, {"name": 1, "rate": 2500}]}'
        ),
    ],
)
def test_every_way_to_send_a_number(news):
    (report,) = LeafTree([make_leaf([], unit="kbit/s")]).read(news)
    assert report.capacity == 2.5


def test_modulations_are_matched_without_module_and_case():
    leaf = make_leaf([], modulations={"QAM-256": 400, "qpsk": 80})
    assert leaf.read(update(json_ietf_val=b'"ietf-microwave-types:qam-256"')).capacity == 400


@pytest.mark.parametrize(
    ("news", "settings"),
    [
        (update(string_val="qam-8"), {"modulations": {"qpsk": 80}}),
        (update(int_val=-1), {}),
        (update(uint_val=2**64 - 1), {}),
        (update(double_val=float("nan")), {}),
        (update(bool_val=True), {}),
        (update(json_val=b"true"), {}),
        (update(json_val=b"\xff{"), {}),
        (update(json_val=b"[" * 100_000), {}),
        (update(decimal_val={"digits": -1, "precision": 3}), {}),
    ],
)
def test_a_value_that_makes_no_sense_is_unknown_and_an_error(news, settings):
    complaints = []
    assert make_leaf(complaints, **settings).read(news).capacity is None
    assert len(complaints) == 1
    assert "'L1'" in complaints[0]


@pytest.mark.parametrize("deleted", [RATE, "/radios/radio[name=1]", "/radios/radio", "/radios"])
def test_a_deleted_leaf_is_unknown(deleted):
    (report,) = LeafTree([make_leaf([])]).read(News(Notification(delete=[path(deleted)])))
    assert report.capacity is None


def test_other_leaves_and_older_values_are_passed_over():
    leaf = make_leaf([])
    assert leaf.read(update(uint_val=5, timestamp=10)).capacity == 5
    assert leaf.read(update(uint_val=6, timestamp=9)) is None
    assert leaf.read(update("/radios/radio[name=2]/rate", uint_val=7)) is None
    assert leaf.read(update("/radios/radio[name=1]", json_val=b'{"power": 3}')) is None
    assert leaf.read(News(Notification(delete=[path("/radios/radio[name=2]")]))) is None


def test_modulations_that_differ_before_a_colon_are_kept_apart():
    rates = {"28MHz:256QAM": 180, "56MHz:256QAM": 360, "a:qpsk": 40, "b:qpsk": 80}
    leaf = make_leaf([], modulations=rates)
    said = [*rates, "vendor:28mhz:256qam", "14MHz:256QAM", "256QAM", "qpsk"]
    read = [leaf.read(update(string_val=name)).capacity for name in said]
    assert read == [180, 360, 40, 80, 180, None, None, None]


def test_a_timestamp_in_the_future_is_counted_and_silences_nothing():
    leaf, now = make_leaf(complaints := []), time.time_ns()
    assert leaf.read(update(uint_val=5, timestamp=now + HOUR_NS)).capacity == 5
    assert leaf.read(update(uint_val=3, timestamp=now)).capacity == 3
    assert [text.split(":")[0] for text in complaints] == ["gnmi_timestamp"]


def test_a_clock_that_is_set_back_costs_one_update():
    leaf = make_leaf(complaints := [])
    stamps = [9 * HOUR_NS, HOUR_NS, HOUR_NS + 1, HOUR_NS + 2]
    taken = [bool(leaf.read(update(uint_val=5, timestamp=stamp))) for stamp in stamps]
    assert (taken, len(complaints)) == ([True, False, True, True], 1)


@pytest.mark.parametrize("named_in", ["prefix", "path"])
@pytest.mark.parametrize(("origin", "count"), [("openconfig", 1), ("", 1), ("native", 0)])
def test_the_same_path_of_another_origin_is_another_leaf(named_in, origin, count):
    notification = Notification(update=[{"path": path(RATE), "val": {"uint_val": 5}}])
    (notification.prefix if named_in == "prefix" else notification.update[0].path).origin = origin
    assert len(LeafTree([make_leaf([])]).read(News(notification, "openconfig"))) == count


def test_what_an_atomic_notification_leaves_out_is_deleted():
    def atomic(prefix, leaf):
        change = {"path": path(leaf), "val": {"uint_val": 5}}
        news = News(Notification(atomic=True, prefix=path(prefix), update=[change]))
        return [report.capacity for report in LeafTree([make_leaf([])]).read(news)]

    assert atomic("/radios/radio[name=1]", "rate") == [5]
    assert atomic("/radios/radio[name=1]", "power") == [None]
    assert atomic("/radios/radio[name=2]", "power") == []


def test_carriers_are_added_up_once_all_are_known():
    leaf = make_leaf([], path=None, carriers=[RATE, OTHER])
    assert leaf.read(update(RATE, uint_val=300)) is None
    assert leaf.read(update(OTHER, uint_val=200)).capacity == 500
    assert leaf.read(update(OTHER, string_val="garbled")).capacity is None
    assert leaf.read(News(Notification(delete=[path(OTHER)]))).capacity == 300
    assert leaf.read(News(Notification(delete=[path(RATE)]))).capacity is None


def test_a_carrier_that_is_not_repeated_makes_the_sum_stale():
    leaf = Leaf(GnmiLink(link="L1", carriers=[RATE, OTHER]), 0.001, print)
    leaf.read(update(RATE, uint_val=300))
    time.sleep(0.002)
    assert leaf.read(update(OTHER, uint_val=200)).valid_for == 0
