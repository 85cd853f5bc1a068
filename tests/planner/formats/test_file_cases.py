"""Files as operators publish them. Each was once misread, or refused without need."""

import csv
import gzip
import io
from pathlib import Path

import pytest

CASES = Path(__file__).parents[2] / "cases" / "files"


@pytest.fixture(autouse=True)
def _in_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.fixture
def run(cli):
    def succeed(command, *more):
        ran = cli(*command.split(), *more)
        assert ran.status == 0, ran.err
        return ran

    return succeed


def shares(ran):
    """A printed trace as percentages by link, with its times of day under `time`."""
    rows = list(csv.DictReader(io.StringIO(ran.out)))
    columns = {link: [float(row[link][:-1]) for row in rows] for link in list(rows[0])[1:]}
    return columns | {"time": [row["time"][11:16] for row in rows]}


@pytest.mark.parametrize(
    ("file", "key", "values"),
    [
        ("both_ways_but_one.csv", "capacity", [300, 200, 100]),
        ("pyntm_like.csv", "capacity", [400, 250]),
        ("parent_list.csv", "capacity", [600, 300]),
        ("parent_list.csv", "a", ["Origin", "Far End"]),
        ("wrapped-heading.csv", "capacity", [1200, 400, 400]),
        ("length_metres.csv", "km", [2.0015, 1.429]),
        ("status_and_unit.csv", "km", [3.5 * 1.609344, 0.8, 4]),
        ("status_and_unit.csv", "capacity", [400, 400, 0]),
        ("bandwidth-mhz.csv", "capacity", [0, 0, 0]),
        ("bandwidth-mhz-unit.csv", "capacity", [0, 0]),
        ("links.xlsx", "capacity", [1200, 400, 350.5, 200]),
        ("netjson.json", "b", ["Birch", "Cedar"]),
        ("coordinates_only.csv", "km", [2.0015]),
        ("netbox.csv", "b", ["Birch", "Cedar"]),
        ("tx_rx.csv", "b", ["Dn1", "Cn1"]),
        ("spaces.txt", "capacity", [5000]),
        ("dollars.csv", "unit_cost", [12_000, 9500]),
        ("availability-percent.csv", "unavailability", [5e-5, 1e-4]),
        ("availability-percent.csv", "capacity", [400, 200]),
        ("gbk.csv --encoding gbk", "b", ["撩并编锦", "Mill", "撩并编锦", "Old Town"]),
        ("parallel_reversed.csv --each-row link", "capacity", [1950, 140]),
        ("parallel_reversed.csv --each-row direction", "capacity_back", [140]),
        ("bandwidth-mhz.csv --map capacity=Bandwidth", "capacity", [56, 28, 28]),
        ("bandwidth-mhz.csv --unit-of km=m", "km", [0.004, 0.003, 0.003]),
        ("status_and_unit.csv --map status=", "capacity", [400, 400, 400]),
        ("dollars.csv --map build_cost=Cost", "build_cost", [12_000, 9500]),
    ],
)
def test_links(run, file, key, values):
    links = run(f"convert {file} --json").json["links"]
    assert [link.get(key, 0) for link in links] == pytest.approx(values)


@pytest.mark.parametrize(
    ("file", "note"),
    [
        ("bandwidth-mhz.csv", "'Bandwidth' is the channel's width in MHz"),
        ("bandwidth-mhz-unit.csv", "Bandwidth (MHz)"),
        ("net.yaml --traffic matrix-remarks.csv", "1 column (Remarks) of text"),
        ("gbk.csv", "--encoding gbk gives '撩并编锦'"),
    ],
)
def test_what_is_dropped_or_guessed_is_said(run, file, note):
    ran = run(f"convert {file}")
    assert note in ran.out + ran.err


def test_degrees_minutes_and_seconds(run):
    alder = run("convert dms.csv --json").json["nodes"][0]
    assert (alder["lat"], alder["lon"]) == pytest.approx((52.2297, 21.0117), abs=1e-4)


def test_a_matrix_with_remarks(run):
    demands = run("convert net.yaml --traffic matrix-remarks.csv --json").json["demands"]
    assert [demand["volume"] for demand in demands] == [100.5, 20, 30, 1500, 12.5, 40]


@pytest.mark.parametrize(
    ("file", "scale", "assumption"),
    [
        ("both_ways_but_one.csv", 1.5, "full duplex for 1 link (L5) listed one way"),
        ("parallel_reversed.csv", 0.7, "--each-row link keeps them apart"),
    ],
)
def test_plan_says_how_it_paired_the_rows(run, file, scale, assumption):
    ran = run(f"plan {file} --traffic one_dem.csv --fade 50% --json")
    assert ran.json["scale"] == pytest.approx(scale)
    assert assumption in ran.err


@pytest.mark.parametrize(
    ("command", "file"), [("convert", "net.csv"), ("trace levels", "polled.csv")]
)
def test_gzip(run, tmp_path, command, file):
    (packed := tmp_path / f"{file}.gz").write_bytes(gzip.compress(Path(file).read_bytes()))
    assert run(command, packed).out.splitlines()[2:] == run(command, file).out.splitlines()[2:]


FULL = [100]


@pytest.mark.parametrize(
    ("arguments", "expected", "note"),
    [
        (
            "rain_yyyymmddhh.csv --column R1 --unit mm",
            {
                "time": ["12:00", "13:00", "14:00", "15:00"],
                "ridge": [100, 80, 100, 100],
                "vale": FULL * 4,
                "ford": [100, 80, 100, 100],
            },
            "year, month, day and hour",
        ),
        ("rain_9999.csv", {"ford": FULL * 20}, "9999 cannot be rain"),
        (
            "metar_special.csv --column p01i --unit in",
            {"ford": FULL * 7},
            "since the report before",
        ),
        ("valid_flag.csv", {"time": ["22:00", "22:05", "22:10"]}, "read as mm/h"),
        ("iem.csv --column p01i --unit in", {"ford": FULL * 5}, "1 missing cell"),  # M, and not T
    ],
)
def test_rain(run, arguments, expected, note):
    ran = run(f"trace rain {arguments} --network net.csv")
    assert expected.items() <= shares(ran).items()
    assert note in ran.err


@pytest.mark.parametrize(
    ("arguments", "expected", "note"),
    [
        ("rsl_zero.csv", {"ridge": FULL * 7 + [20] * 6 + FULL * 7}, "0 cannot be levels"),
        ("rsl_sentinel.csv", {"ridge": FULL * 20}, "-99.9 cannot be levels"),
        ("rsl_sentinel.csv --silence down", {"ridge": FULL * 5 + [0, 0] + FULL * 13}, "Down for 2"),
        ("rsl_tenths.csv", {"ridge": FULL * 20}, "steps of 0.1dBm"),
        (
            "levels-snr.csv",
            {"L1": [100, 100, 20, 100, 100], "L2": [100, 100, 100, 40, 100]},
            "signal to noise",
        ),
        ("levels-mostly-wet.csv", {"L1": [40, 40, 40, 100, 100]}, "faded most of the time"),
        ("rsl_blackout.csv", {"ridge": FULL * 20}, "--silence down"),
        (
            "rsl_blackout.csv --silence down-in-fade",
            {"ridge": FULL * 7 + [0] * 6 + FULL * 7},
            "Down for 6 silent steps",
        ),
        ("rsl_tsl_one_file.csv --column rsl", {"ridge": [100, 60, 100]}, "transmit level"),
        ("polled.csv", {"ridge": [100, 60, 100], "ford": FULL * 3}, "make one step"),
        ("rsl_flat.csv --transmitted tsl_255.csv", {"vale": FULL * 20}, "255 cannot be transmit"),
        ("two_channels.csv --column rsl", {"ridge": [100, 60, 100]}, "worse channel"),
        (
            "rainlink.dat --column Pmin",
            {"time": ["12:00", "12:15", "12:30", "12:45"], "ridge": [100, 60, 100, 100]},
            "Generic modes",
        ),
    ],
)
def test_levels(run, arguments, expected, note):
    ran = run(f"trace levels {arguments}")
    assert expected.items() <= shares(ran).items()
    assert note in ran.err


def test_polls_in_turn_leave_nothing_missing(run):
    assert "missing" not in run("trace levels polled.csv").err


def test_a_dashboards_export_is_replayed(run, tmp_path):
    run("plan net.csv --traffic dem.csv --fade 50% -o", plan := tmp_path / "plan.json")
    found = run("replay --no-baselines --json", plan, "grafana_rows.csv").json
    overloads = {name: policy["overloaded_steps"] for name, policy in found["policies"].items()}
    assert (found["steps"], overloads) == (3, {"thinning": 0, "static": 1})  # ridge is halved once


def test_a_link_in_two_spellings_is_not_taken_for_two(cli, tmp_path):
    (path := tmp_path / "rsl.csv").write_text(
        Path("polled.csv").read_text().replace("vale", "Vale", 1)
    )
    assert "links 'Vale' and 'vale' look like one" in cli("trace", "levels", path).err
