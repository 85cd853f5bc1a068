"""inspect, convert, trace and replay, as a user runs them."""

import csv
import json
import shlex
from pathlib import Path

import pytest

NETWORK = """
nodes: [{id: A, lon: 11.3, lat: 44.5}, {id: B, lon: 11.4, lat: 44.5}, {id: C, lon: 11.35, lat: 44.55}]
links: [{id: AB, a: A, b: B, km: 10}, {id: AC, a: A, b: C, km: 1}, {id: CB, a: C, b: B, km: 0.2}]
demands: [{id: "=D", source: A, target: B, volume: 100}]
"""  # noqa: E501


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.yaml").write_text(NETWORK)
    Path("margins.csv").write_text("mode,margin (dB),capacity\nfast,20,400\nslow,35,100\n")

    def run(line, **files):
        for name, text in files.items():
            Path(f"{name}.csv").write_text(text)
        return cli(*shlex.split(line))

    return run


def test_inspect_and_convert(run):
    found = run(
        "inspect links.csv --traffic gravity --json", links="a,b,colour\nA,B,red\nB,B,blue"
    ).json
    assert [len(found[key]) for key in ("nodes", "links", "demands", "dropped")] == [2, 1, 1, 2]
    assert "1 column (colour)" in run("inspect links.csv").out
    assert run("convert links.csv --traffic gravity -o out.yaml").status == 0
    assert run("inspect out.yaml --json").json["demands"] == found["demands"]


def test_levels_allow_for_transmit_power(run):
    ran = run(
        "trace levels rsl.csv --transmitted tsl.csv --modulation modes.csv",
        rsl="time,AB\n0,-50\n1,-50\n2,-50\n3,-55\n4,-65\n5,\n6,-50",
        tsl="time,AB\n0,10\n1,10\n2,10\n3,10\n4,20\n5,20\n6,10",
        modes="Threshold (dBm);Capacity\n-52,5;400\n-70;100",
    )
    assert [line.split(",")[1] for line in ran.out.split("\n")[1:-1]] == [
        f"{share}%" for share in (100, 100, 100, 100, 25, 25, 100)
    ]
    assert "1 missing cell" in ran.err


@pytest.mark.parametrize(
    ("options", "readings"),
    [
        ("--ghz 20 --polarisation H", "time,rain (mm/h)\n0,0\n1800,50"),
        ("--radios radios.csv --unit mm", "time,A,C\n0,0,0\n1800,25,0"),
        ("--ghz 20 --polarization h --station X", "time,station,rain\n0,X,0\n1800,X,50\n0,Y,99"),
    ],
)
def test_rain_of_50_mm_takes_33_db_from_10_km(run, options, readings):
    ran = run(
        f"trace rain in.csv --network net.yaml --modulation margins.csv {options}",
        radios="link,frequency_mhz,polarization\nAB,20000,horizontal",
        **{"in": readings},
    )
    assert ran.out.split("\n")[1:3] == ["0,100%,100%,100%", "1800,25%,100%,100%"]


def test_fog(run):
    line = "trace visibility fog.csv --network net.yaml --modulation margins.csv"
    assert run(line, fog="time,visibility (m)\n0,500").out.endswith("0,0%,25%,100%\n")


def test_from_a_storm_to_a_replay(run):
    assert run("trace storm net.yaml --duration 6h -o storm.csv --json").json["steps"] == 360
    assert run("trace storm net.yaml --duration 6h").out == Path("storm.csv").read_text()
    assert run("trace storm net.yaml --duration 6h --seed 1").out != Path("storm.csv").read_text()
    assert run("plan net.yaml --trace storm.csv --availability 100% -o plan.json").status == 0
    found = run("replay plan.json storm.csv --json --csv out.csv").json
    assert (found["steps"], found["overloaded_steps"], found["availability"]) == (360, 0, 1)
    assert found["demands"][0]["id"] == "=D"
    assert json.loads(Path("plan.json").read_text())["states"]["list"]
    rows = list(csv.DictReader(Path("out.csv").read_text().split("\n")))
    assert {(row["demand"], row["policy"]) for row in rows} == {
        ("'=D", p) for p in found["policies"]
    }
    assert "ideal rerouting" in run("replay plan.json storm.csv --from 1h").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspect nowhere.yaml", "nowhere.yaml: cannot read it: no such file"),
        ("inspect topohub:polsca", "did you mean 'polska'"),
        ("inspect net.yaml --traffic gravity:-1", "must be a rate above 0"),
        ("convert net.yaml -o net.yaml", "also an input"),
        ("trace storm net.yaml --peak nan", "--peak: 'nan' is not a number"),
        ("trace storm net.yaml --step 0", "--step: it must be from"),
        ("trace storm net.yaml --duration 9999d --step 1s", "over 200,000,000 readings"),
        ("trace storm net.yaml --station X", "--station does not apply"),
        ("trace storm net.yaml --ghz 0.1", "not a frequency"),
        ("trace rain margins.csv", "add --network"),
        ("plan net.yaml --trace margins.csv -o p.json", "go together"),
        ("plan net.yaml --fade 0.4 --states s.yaml -o p.json", "exclude each other"),
        ("replay net.yaml margins.csv", "it is not a plan"),
    ],
)
def test_bad_input_gets_one_message(run, line, message):
    ran = run(line)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_plan_is_fitted_to_a_stretch_of_a_trace(run):
    fit = "plan net.yaml --trace t.csv --availability 100% --unit percent -o plan.json"
    for stretch, fade in (("--to 2min", 0.2), ("--from 50%", 0.6)):
        assert run(f"{fit} {stretch}", t="time (min),AC\n0,100\n1,80\n2,40\n3,100").status == 0
        states = json.loads(Path("plan.json").read_text())["states"]
        assert [state["fade"] for state in states["list"]] == [{"AC": pytest.approx(fade)}]
    assert "need --trace" in run("plan net.yaml --fade 40% --from 1h").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("trace storm net.yaml --radios radios.csv", "unknown link 'ABB' (did you mean 'AB'?)"),
        ("trace rain rain.csv --network net.yaml", "none of mm/h"),
        ("convert net.yaml -o out.csv", "writes no .csv"),
        ("plan net.yaml --trace rain.csv --availability 99.9", "write 99.9%"),
    ],
)
def test_slips_are_refused(run, line, message):
    result = run(line, radios="link,ghz\nABB,80", rain="time,rain (cm)\n0,1")
    assert result.status == 2
    assert message in " ".join(result.err.split())


@pytest.mark.parametrize("kind", ["rain", "visibility"])
@pytest.mark.parametrize("word", ["inf", "heavy"])
def test_a_word_among_readings_is_not_taken_for_a_unit(run, kind, word):
    result = run(f"trace {kind} r.csv --network net.yaml", r=f"time,gauge\n0,1\n60,{word}\n120,2")
    assert result.status == 2
    assert f"line 3, column 'gauge': '{word}' is not a number" in " ".join(result.err.split())


def test_the_unit_of_rain_in_any_case(run):
    amounts = run("trace rain r.csv --network net.yaml", r="time,Rain (MM)\n0,0\n60,1")
    rates = run("trace rain r.csv --network net.yaml", r="time,rain\n0,0\n60,60")
    assert amounts.out == rates.out
    assert "60,100%" not in rates.out
