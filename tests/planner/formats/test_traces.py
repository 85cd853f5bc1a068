# ruff: noqa: E501 (each sample file stays on one line)
import numpy as np
import pytest

from planner.errors import InputError
from planner.formats import read_trace, write_trace
from planner.model.network import Link, Network

NETWORK = Network(
    links=[Link(id="L1", a="A", b="B", capacity=400), Link(id="L2", a="B", b="C", capacity=2000)]
)
START = 1_660_521_540  # 2022-08-14 23:59 UTC


@pytest.fixture
def read(save):
    return lambda text, unit=None: read_trace(save(text), NETWORK, unit)


@pytest.mark.parametrize(
    "text",
    [
        "time,L1,L2\n0,400,2000\n60,100,1250",
        "Time (min);l2;L1;Note\n0;2.000,0;100 %;\n1;1,25 Gbps;25 %;hail",
        "minute,L1 (%),L2 [Gbps]\n1,25,1.25\n0,100,2\n0,100,2",
        'Exported today\n\ntime,link,capacity\n00:00,L1,400\n00:01,L1,100\n"00:01",L2,62.5%\n00:00,L2,100%',
    ],
)  # fmt: skip
def test_layouts_and_units(read, text):
    trace = read(text)
    assert (trace.times.tolist(), trace.share.tolist()) == ([0, 60], [[1, 1], [0.25, 0.625]])


@pytest.mark.parametrize(
    "times",
    [
        ("2022-08-14T23:59:00Z", "2022-08-15T00:00:00Z"),
        ("2022-08-15 01:59+02:00", "2022-08-14 19:00-0500"),
        ("2022/8/14 23:59", "2022/8/15"),
        ("14.08.2022 23:59", "15.08.2022 00:00"),
        ("8/14/22 11:59 PM", "8/15/22 12:00 AM"),
        ("14-Aug-2022 23:59:00", "August 15 2022 0:00 UTC"),
        ("202208142359", "202208150000"),
        ("1660521540", "1660521600"),
        ("1660521540000", "1660521600000"),
        ("44787.999305556", "44788"),
    ],
)
def test_date_spellings(read, times):
    trace = read("time,L1\n{},400\n{},200".format(*times))
    assert (trace.times.tolist(), trace.dated) == ([START, START + 60], True)


def test_the_order_of_day_and_month_is_told_from_midnight(read):
    trace = read("date,time,L1\n01/08/2022,23:59,400\n02/08/2022,00:00,200")
    assert trace.label(1) == "2022-08-02 00:00"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,L1\n01/02/2024,400\n01/03/2024,400", "may have the day or the month first"),
        ("time,L1\n2024-01-01,400\nsoon,400", "line 3, column 'time': 'soon' is not a time"),
        ("time,L1\n0,400\n0,200", "'L1' has two different readings at 0 s"),
        ("time,L1,L22\n0,400,400", "unknown link 'L22' (did you mean 'L2'?)"),
        ("time,L1,L1\n0,400,400", "column 'L1' stands twice"),
        ("time,L1\n0,400\n1,-45", "line 3, column 'L1': '-45' is negative"),
        ("time,L1\n0,1\n1,0.6", "may be shares"),
        ("time,L1\n0,100\n1,60", "may be shares"),
        ("time,L1\n", "no rows"),
        ("L1,L2\n1,2", "no header found"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError) as refused:
        read(text)
    assert message in str(refused.value)


@pytest.mark.parametrize(
    ("unit", "shares"), [("percent", [1, 0.5]), ("mbps", [0.25, 0.125]), ("relative", [1, 0.5])]
)
def test_the_unit_settles_bare_numbers(read, unit, shares):
    assert read("time,L1\n0,100\n1,50", unit).share[:, 0].tolist() == shares


def test_gaps_missing_cells_and_absent_links_are_reported(read):
    trace = read("time (s),L1\n0,200\n60,\n120,NA\n720,400\n780,400")
    assert trace.share.tolist() == [[0.5, 1]] * 3 + [[1, 1]] * 2
    assert trace.seconds.tolist() == [60] * 5
    missing, absent, gap = trace.notes
    assert ("2 missing cells" in missing, "L2" in absent, "9 min in all" in gap) == (True,) * 3


def test_irregular_readings_hold_until_the_next(read):
    assert read("time,L1\n0,400\n10,200\n500,400").seconds.tolist() == [10, 490, 10]


def test_stretches(read):
    trace = read("time,L1\n" + "".join(f"2024-01-01 0{hour}:00,400\n" for hour in range(8)))
    assert len(trace.between("2h", "2024-01-01 05:00")) == 3
    assert trace.between("50%").label(0) == "2024-01-01 04:00"
    with pytest.raises(InputError, match="it runs from 2024-01-01 00:00"):
        trace.between("1d")


@pytest.mark.parametrize("form", ["wide", "european", "quoted", "long"])
def test_many_different_readings_are_read_in_bulk_to_the_same_values(read, tmp_path, form):
    shares = np.random.default_rng(0).integers(0, 10_001, (24_000, 2)) / 10_000
    stamps = np.datetime64(START, "s") + np.arange(len(shares))
    rows = [
        (t, f"{400 * a:.2f}", f"{100 * b:.2f}%") for t, (a, b) in zip(stamps, shares, strict=True)
    ]
    header, layout = {
        "wide": ("time,L1,L2", "{},{},{}"),
        "european": ("time;L1;L2", "{};{};{}"),
        "quoted": ("time,L1,L2", '"{}",{},{}'),
        "long": ("time,link,value", "{0},L1,{1}\n{0},L2,{2}"),
    }[form]
    text = "\n".join([header, *(layout.format(*row) for row in rows)])
    text = text.replace(".", ",") if form == "european" else text
    trace = read(text)
    assert np.abs(trace.share - shares).max() < 1e-7
    assert np.array_equal(trace.times, START + np.arange(len(shares)))
    with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 1}, column"):
        read(text + "?")


def test_a_written_trace_reads_back_and_its_names_are_no_formulas(save, tmp_path):
    network = Network(links=[Link(id="=1+1", a="A", b="B", capacity=8)])
    trace = read_trace(save("time,=1+1\n2024-01-01 00:00:00.5,8\n2024-01-02,3"), network)
    write_trace(trace, path := tmp_path / "out.csv")
    assert path.read_text().startswith("time,'=1+1\n")
    again = read_trace(path, network)
    assert (again.times.tolist(), again.share.tolist()) == (trace.times.tolist(), [[1], [0.375]])


@pytest.mark.parametrize(
    "text",
    [
        "time,link,value,unit\n0,L1,0.4,Gbps\n60,L1,25,%\n0,L2,2000,Mbps\n60,L2,1.25,Gbps",
        "time,L1,L2,unit\n0,0.4,2,Gbps\n60,100,1250,Mbps",
        "Capacity in Gbps\ntime (mins),L1,L2\n0,0.4,2\n1,0.1,1.25",
        "Start Time,End Time,Link Name,Min Capacity (Gbps)\n0,60,L1,0.4\n0,60,L2,2\n60,120,L1,0.1\n60,120,L2,1.25",
    ],
)
def test_units_wherever_an_export_puts_them(read, text):
    trace = read(text)
    assert (trace.times.tolist(), trace.share.tolist()) == ([0, 60], [[1, 1], [0.25, 0.625]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,link,fade (%)\n0,L1,0\n60,L1,20", "which column holds the readings"),
        ("time,L1\n0,400000\n60,200000", "may not be Mbit/s"),
        ("In % of the nominal rate (Mbps)\ntime,L1\n0,100\n60,50", "may be shares"),
        ("time,L1\n23:59,400\n00:00,200\n00:01,400", "pass midnight"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_percentages_are_suspected_beside_a_link_of_100_mbits(save):
    network = NETWORK.replace(links=[NETWORK.links[0], NETWORK.links[1].replace(capacity=100)])
    with pytest.raises(InputError, match="may be shares"):
        read_trace(save("time,L1,L2\n0,100,100\n60,50,100"), network)


def test_a_log_of_changes_has_no_gaps_and_starts_at_full_capacity(read):
    changes = "0,L1,400\n7200,L1,200\n7260,L1,100\n7320,L1,400\n9000,L2,500\n9060,L2,2000"
    trace = read(f"time,link,capacity\n{changes}")
    assert (trace.seconds @ (trace.share < 1)).tolist() == [120, 60]
    assert trace.seconds.sum() == 9120


def test_links_polled_in_turn_keep_the_time_between_rounds(save):
    network = Network(links=[Link(id=f"L{n}", a="A", b="B", capacity=400) for n in range(5)])
    rows = [
        f"{60 * minute + n},L{n},{200 if (minute, n) == (1, 4) else 400}"
        for minute in (0, 1, 2, 3, 30)
        for n in range(5)
    ]
    trace = read_trace(save("\n".join(["time,link,capacity", *rows])), network)
    assert (trace.seconds @ (trace.share < 1)).tolist() == [0, 0, 0, 0, 60]
    assert "1 gap" in trace.notes[-1]
