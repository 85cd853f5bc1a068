import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.links import Damping, LinkMonitor
from controller.core.reports import Report
from controller.telemetry.ethbn import (
    Listener,
    Notification,
    VendorFrameError,
    decode,
    encode,
    reports_from,
)
from controller.telemetry.settings import EthBn
from planner.errors import InputError
from tests.controller.api.fake import small_plan


def frame(tags="", header="20 20 04 0d", current="000000f0", rest="00", source="020000000001"):
    """Written out by hand: level 1, every second, 240 of 400 Mbit/s, port 7."""
    return bytes.fromhex(
        f"0180c2000031 {source} {tags} 8902 {header} 01 00000190 {current} 00000007 {rest}"
    )


def heard(data, **settings):
    return reports_from(data, "L1", "Hill", EthBn(**settings))


def test_the_layout_is_that_of_the_standard():
    assert encode(Notification(400, 240, level=1, port=7)) == frame().ljust(60, b"\0")


@pytest.mark.parametrize(
    "data",
    [
        frame(),
        frame(rest=""),
        frame(rest="00" * 29),
        frame(tags="8100 e064"),
        frame(tags="88a8 0064 8100 0005"),
        frame(header="20 20 04 0f", rest="abcd 00"),
    ],
    ids=["plain", "no end TLV", "padded", "tagged", "twice tagged", "later TLV"],
)
def test_a_frame_reports_the_direction_that_leaves_the_switch(data):
    assert heard(data) == [Report("L1", 240, sender="Hill", source="eth-bn", valid_for=3.5)]


def test_zero_is_a_capacity_and_only_a_degraded_radio_must_repeat_itself():
    assert heard(frame(current="00000000"))[0].capacity == 0
    assert heard(frame(current="00000190"))[0].valid_for is None
    assert heard(frame(header="20 20 06 0d"))[0].valid_for == 210


def test_settings_choose_the_frames():
    tagged = frame(tags="8100 e064")
    assert heard(tagged, level=1, vlan=100, both_directions=True)[0].sender is None
    assert heard(tagged, level=0) == heard(tagged, vlan=0) == heard(tagged, enabled=False) == []


def test_other_maintenance_frames_are_no_errors():
    continuity_check = frame(header="20 01 04 46")
    other_notification = frame()[:18] + b"\x02"
    assert heard(continuity_check) == heard(other_notification) == heard(b"") == []


@pytest.mark.parametrize(
    "data",
    [
        frame()[:30],
        frame(header="20 20 00 0d"),
        frame(header="20 20 04 0c"),
        frame(header="20 20 04 ff"),
        frame(source="010000000001"),
        frame(source="000000000000"),
    ],
)
def test_damaged_frames_are_refused(data):
    with pytest.raises(InputError, match="damaged ETH-BN frame"):
        heard(data)


WORD = st.integers(0, 2**32 - 1)
PERIOD = st.sampled_from([1, 10, 60])


@given(st.builds(Notification, WORD, WORD, PERIOD, st.integers(0, 7), WORD, st.integers(0, 4094)))
def test_what_is_encoded_is_decoded(notification):
    assert decode(encode(notification)) == notification


def mutated(chance):
    data = bytearray(
        frame(tags="8100 0064" * chance.randrange(4), rest="00" * chance.randrange(30))
    )
    for _ in range(chance.randrange(1, 5)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 1, 4, 99])] = chance.randbytes(
            chance.choice([0, 1, 1, 4])
        )
    return bytes(data)


def test_fuzzing_gives_only_reports_that_the_core_takes_or_clean_refusals():
    chance, outcomes = random.Random(8013), Counter()
    links, settings = LinkMonitor(small_plan(), Damping()), EthBn()
    for now in range(100_000):
        try:
            reports = reports_from(mutated(chance), "L1", "Hill", settings)
        except InputError:
            outcomes["refused"] += 1
            continue
        links.apply(reports, now)
        outcomes["taken" if reports else "ignored"] += 1
    assert min(outcomes[kind] for kind in ("refused", "taken", "ignored")) > 1000
    assert list(links.share[1:]) == [1, 1, 1]


@pytest.mark.parametrize("other", [{"port": 2}, {"source_mac": bytes.fromhex("020000000002")}])
def test_the_lowest_of_the_radios_behind_a_port_holds(other):
    listener = Listener()

    def hear(now, current, **radio):
        data = encode(Notification(800, current, **radio))
        (report,) = listener.hear(data, "L1", "Hill", EthBn(), now)
        return report.capacity, report.valid_for

    assert hear(0, 100) == (100, 3.5)
    assert hear(1, 600, **other) == (100, 2.5)
    assert hear(2, 700) == (600, 2.5)
    assert hear(5, 700) == (700, 3.5)


def test_a_vendor_s_frame_is_not_dropped_in_silence():
    with pytest.raises(VendorFrameError, match="vendor-specific"):
        heard(frame(header="20 33 04 0d"))


def test_a_radio_that_is_expected_may_not_rest_at_its_full_rate():
    data = encode(Notification(100, 100))
    assert reports_from(data, "L1", "Hill", EthBn(expect=["L1"]))[0].valid_for == 3.5
