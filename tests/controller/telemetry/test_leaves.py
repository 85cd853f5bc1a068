import pytest
from pygnmi.create_gnmi_path import gnmi_path_generator as path
from pygnmi.spec.v080.gnmi_pb2 import Notification

from controller.telemetry.leaves import Leaf, LeafTree, News
from controller.telemetry.settings import GnmiLink

RATE = "/radios/radio[name=1]/rate"


def make_leaf(complaints, **settings):
    return Leaf(GnmiLink(link="L1", path=RATE, **settings), None, complaints.append)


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
