import json
import signal
import subprocess
import sys

import pytest
import yaml

from planner.formats import write_plan
from tests.controller.model_network import two_roads
from tests.controller.wire import Cable, Rack, eventually

INVENTORY = """
switches:
  A: {dpid: 1, ports: {L1: 2, L2: 3}, site: {port: 1, prefixes: [10.0.1.0/24], gateway: 10.0.1.254}}
  B: {dpid: 0x2, ports: {L1: 2, L3: 3}, site: {port: 1, prefixes: [0.0.0.0/0], mac: 0200.0000.0201}}
  C: {dpid: "00:00:00:00:00:00:00:10", ports: {L2: 1, L3: 2}}
"""


@pytest.fixture
def run(cli, tmp_path):
    def run(*flags, plan=None, inventory=INVENTORY):
        write_plan(plan or two_roads(), tmp_path / "plan.json")
        (tmp_path / "sites.yaml").write_text(inventory)
        return cli("run", tmp_path / "plan.json", "--inventory", tmp_path / "sites.yaml", *flags)

    return run


def test_check_validates_and_writes_nothing(run, tmp_path):
    assert "on 3 switches" in run("--check").out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.json", "sites.yaml"]
    assert run("--check", plan=two_roads(capacity=50)).status == 1
    assert run("--check", "--state", tmp_path / "plan.json").status == 2
    assert "raise --scale" in run("--check", "--scale", "1e-9").err


def test_a_dry_run_shows_meters_at_scale_with_room_for_the_label(run):
    entries = run("--dry-run", "--json", "--scale", "0.1").json["switches"]
    assert f"meter 16 kbps={6000 * 1000 // 1004} burst=1494" in entries["A"]
    assert "flow table=3,priority=10,eth_type=0x8847,mpls_label=20 actions=output:2" in entries["C"]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("L1: 2, L2: 3", "L1: 2", "switches.A.ports: the plan uses link 'L2'"),
        ("  C:", "  c:", "switch 'C' (did you mean 'c'?)"),
        ("L2: 1, L3: 2", "L2: 1, L3: 1", "port 1 is listed 2 times"),
        ("L2: 1, L3: 2", "L2: 1, L3: 2, L1: 3", "link 'L1' joins 'A' and 'B'"),
        ("dpid: 0x2", "dpid: 1", "dpid 1 is listed 2 times"),
        ("0.0.0.0/0", "10.0.1.0/24", "prefix '10.0.1.0/24' is listed 2 times"),
        ("10.0.1.0/24", "10.0.1.1/24", "host bits set"),
        ("0200.0000.0201", "02:00", "no MAC address"),
        (", site: {port: 1, prefixes: [0.0.0.0/0], mac: 0200.0000.0201}", "", "there is no site"),
    ],
)
def test_an_inventory_that_does_not_fit_is_refused(run, old, new, complaint):
    ran = run("--openflow", "0", "--grpc", "0", inventory=INVENTORY.replace(old, new))
    assert ran.status == 2
    assert "sites.yaml" in ran.err
    assert complaint in ran.err


@pytest.mark.parametrize("flag", ["--openflow", "--grpc", "--http"])
def test_listening_beyond_loopback_needs_consent(run, flag):
    assert "--insecure" in run("--check", flag, "0.0.0.0:9").err
    assert run("--check", flag, "0.0.0.0:9", "--insecure").status == 0


def test_the_process_reloads_on_sighup_and_stops_on_sigterm(cli, tmp_path):
    rack = Rack(tmp_path, two_roads())
    command = ["run", rack.settings.plan, "--inventory", rack.settings.inventory, "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "flowthin", *command, "--openflow", "0", "--grpc", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            where = yaml.safe_load("".join(process.stdout.readline() for _ in range(5)))
            cables = [Cable(s, where["openflow"]) for s in rack.network.switches.values()]

            def status():
                return cli("status", "--json", "--grpc", where["grpc"]).json

            eventually(lambda: status()["ready"])
            write_plan(two_roads(via_first=20), rack.settings.plan)
            process.send_signal(signal.SIGHUP)
            eventually(lambda: (now := status())["settled"] and now["tunnels"][0]["rate"] == 20)
        finally:
            process.terminate()
        events = [json.loads(line)["event"] for line in process.stderr]
    for cable in cables:
        cable.close()
    assert (process.returncode, events[0], events[-1]) == (0, "started", "stopped")
    assert rack.load("L1", "A") == 20
