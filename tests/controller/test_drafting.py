"""Drafted inventories fit their plans, and their commands make the switches that they describe."""

import json
import re
import shlex
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowthin
from controller.core.rollout import Rollout
from controller.drafting import draft_inventory
from controller.dry_run import dry_run
from controller.inventory import Inventory
from controller.settings import Settings
from planner.formats import write_plan
from planner.formats.documents import parse_record
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from testbed.sandbox import RUN, Sandbox, Service
from tests.controller.model_network import two_roads
from tests.testbed.conftest import machine  # noqa: F401

AWKWARD = ["no", "null", "1.10", "007", "a: b", "#x", "a\nb", '"', "Łódź", "~", "😀", "a\u2028b"]
NAMES = st.sampled_from(AWKWARD) | st.from_regex(r"[!-~]{1,6}", fullmatch=True)


@given(st.lists(NAMES, min_size=3, max_size=3, unique=True))
def test_the_text_is_the_inventory_whatever_the_names(names):
    link, a, b = names
    plan = Plan(
        links=[{"id": link, "a": a, "b": b, "capacity": 100}],
        demands=[{"id": "D1", "source": a, "target": b, "volume": 50}],
        tunnels=[{"id": "T1", "demand": "D1", "links": [link], "nominal": 50, "base": 50}],
    )
    draft = draft_inventory(plan)
    assert parse_record(draft.text, Inventory, "draft") == draft.inventory
    filled_in = parse_record(draft.text.replace("      # - ", "      - "), Inventory, "draft")
    Rollout(plan, filled_in)
    assert [(radio.link, radio.sender) for radio in filled_in.telemetry.snmp.radios] == [(link, a)]


def test_the_command_keeps_an_edited_file(cli, tmp_path):
    write_plan(two_roads(), plan := tmp_path / "plan.json")
    arguments = ("inventory", plan, "-o", draft := tmp_path / "inventory.yaml")
    assert list(cli(*arguments, "--json").json["commands"]) == ["A", "B", "C"]
    assert cli("run", plan, "--inventory", draft, "--check").status == 0
    draft.write_text("edited")
    assert (cli(*arguments).status, draft.read_text()) == (2, "edited")
    assert "tcp:[::1]:7" in cli(*arguments, "--force", "--openflow", "[::1]:7").out
    for unreachable in ("nowhere", "0.0.0.0:6653", "[::]:6653", "127.0.0.1:0"):
        assert "--openflow" in cli(*arguments, "--force", "--openflow", unreachable).err


@pytest.mark.switch
@pytest.mark.usefixtures("machine")
def test_open_vswitch_takes_the_commands_and_takes_them_again():
    draft = draft_inventory(two_roads())
    with closing(Sandbox()) as sandbox:
        sandbox.run(["ovsdb-tool", "create"])
        database = Service(sandbox, "database", ["ovsdb-server", f"--remote=punix:{RUN}/db.sock"])
        database.wait_until(sandbox.file("db.sock").exists)

        def vsctl(*arguments):
            return sandbox.run(["ovs-vsctl", "--retry", "--no-wait", *arguments]).strip()

        vsctl("init")
        sandbox.run(["ip", "link", "add", "site0", "type", "veth"])
        for command in draft.commands["B"] * 2:
            program, *arguments = shlex.split(command)
            vsctl(*arguments) if program == "ovs-vsctl" else sandbox.run([program, *arguments])
        dpid = json.loads(vsctl("get", "bridge", "br0", "other-config:datapath-id"))
        ports = re.findall(r"\d+", vsctl("--bare", "--columns=ofport_request", "list", "interface"))
    switch = draft.inventory.switches["B"]
    assert int(dpid, 16) == switch.dpid
    assert sorted(map(int, ports)) == [switch.site.port, *switch.ports.values()]


def test_a_sector_behind_a_gateway_runs_live_and_in_shadow_mode(tmp_path):
    network = Network(
        gateways=["Mast"],
        sectors=[{"id": "north", "capacity": 300}],
        links=[{"id": f, "a": f, "b": "Mast", "capacity": 200, "sector": "north"} for f in "AB"],
        demands=[{"id": f, "source": "core", "target": f, "volume": 50} for f in "AB"],
    )
    plan = flowthin.plan(network, States.uniform(0.5))
    settings = Settings(plan=tmp_path / "plan.json", inventory=tmp_path / "inventory.yaml")
    write_plan(plan, settings.plan)
    settings.inventory.write_text(text := draft_inventory(plan).text)
    for shadow in (False, True):
        assert sorted(dry_run(settings.replace(shadow=shadow)).entries) == ["A", "B", "Mast"]
    assert text.count("sender: Mast, rows: [PEER_MAC]") == text.count("address: HOST") == 2
