"""docs/trial.md, followed line by line, with agents on loopback in place of its radios."""

import json
import re
import signal
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path

import pytest

from controller.api.client import Client
from controller.inventory import Inventory
from controller.telemetry.snmp.profiles import read_profiles
from planner.formats import read_network, read_plan, read_trace
from planner.formats.documents import parse_record
from testbed.snmp_agent import run_agent
from tests.controller.telemetry.snmp.radios import ACCESS, COMMUNITY, af60, ceragon
from tests.controller.wire import eventually

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "trial.md").read_text()
RADIOS = {
    "192.0.2.1": ceragon((200, 200), (200, 200)) | {"1.3.6.1.2.1.1.5.0": "hill-east"},
    "192.0.2.2": af60("02:00:00:00:00:01", 400, 400),
    "192.0.2.3": {"1.3.6.1.4.1.31926.2.1.1.50.1": 200},
}


def blocks(language, text=PAGE):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def start(stack, arguments):
    command = [sys.executable, "-m", "flowthin", *arguments, "--grpc", "0", "--json"]
    with Path("log").open("a") as log:
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log))
    stack.callback(process.kill)
    printed = b"".join(takewhile(lambda line: line != b"}\n", process.stdout))
    return process, json.loads(printed + b"}")


def test_from_a_probe_to_a_plan(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    Path("docs").symlink_to(ROOT / "docs")
    Path("radios.community").write_text(f"{COMMUNITY}\n")
    with ExitStack() as stack:
        agents = {name: stack.enter_context(run_agent(RADIOS[name], ACCESS)) for name in RADIOS}
        page = re.sub(r"192\.0\.2\.\d+", lambda example: agents[example[0]].address, PAGE)
        lines = "".join(blocks("sh", page)).replace(":8080", ":0").splitlines()
        probe, plan, run, status, *afterwards = (line.split()[1:] for line in lines)

        assert cli(*probe).out.startswith(blocks("text")[0])
        Path("radios.yaml").write_text(blocks("yaml", page)[0])
        assert cli(*plan).status == 0
        process, addresses = start(stack, run)
        client = stack.enter_context(Client(addresses["grpc"]))
        eventually(
            lambda: all(link.directions[0].age is not None for link in client.status().links)
        )
        assert "2/2 promises kept" in cli(*status, "--grpc", addresses["grpc"]).out

        agents["192.0.2.1"].set(ceragon((20, 20), (20, 20)))
        eventually(lambda: "L1,40,\n" in Path("capacities.csv").read_text())
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(addresses["http"] + "metrics") as response:
            assert b'flowthin_demand_promise_kept{demand="D1"} 0.0' in response.read()
        assert cli(*afterwards[0]).status == 0

        process.send_signal(signal.SIGKILL)
        process.wait()
        start(stack, run)
        eventually(lambda: Path("capacities.csv").read_text().count("L1,40,\n") == 2)
    for command in afterwards:
        ran = cli(*command)
        assert ran.status == 0, f"{command}: {ran.err}"
    assert COMMUNITY not in Path("log").read_text()
    trace = read_trace("capacities.csv", first := read_plan("plan.json"))
    assert (trace.share[0, 0], trace.share[-1, 0]) == (1, pytest.approx(0.1))
    assert any(note.startswith("1 gap") for note in trace.notes)
    assert read_plan("better.json").cost > first.cost


def test_the_recording_that_is_shown_can_be_read(tmp_path):
    (tmp_path / "shown.csv").write_text(blocks("csv")[0])
    trace = read_trace(
        tmp_path / "shown.csv", read_network(ROOT / "docs/examples/three-radios.yaml")
    )
    assert trace.seconds.sum() == pytest.approx(1800, abs=0.01)


def test_the_page_on_radios_has_valid_examples_and_names_every_profile(tmp_path):
    text = (ROOT / "docs" / "radios.md").read_text()
    inventory, own = blocks("yaml", text)
    assert len(parse_record(inventory, Inventory, "page").telemetry.snmp.radios) == 3
    (tmp_path / "own.yaml").write_text(own)
    assert len(read_profiles(tmp_path / "own.yaml")) == len(read_profiles()) + 1
    assert [name for name in read_profiles() if f"| `{name}` |" not in text] == []
