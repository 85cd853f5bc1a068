"""What the last release printed and stored. It wrote everything in `files/` but the network.

Its controller was started with plan.json, was given another plan by `deploy`, and then heard that
AB has 300 Mbit/s and that CD has half its capacity from C.
"""

import json
import shutil
from pathlib import Path

import pytest

import flowthin
from tests.controller.wire import Rack
from tests.released.json_keys import FILES, collect

DEPLOYED = FILES / "plan.state.plan-1.json"


def test_commands_keep_their_json_keys(tmp_path):
    released = json.loads(Path(__file__).with_name("json_keys.json").read_text())
    now = collect(tmp_path)
    lost = {command: set(keys) - set(now[command]) for command, keys in released.items()}
    assert {command: keys for command, keys in lost.items() if keys} == {}


@pytest.mark.parametrize("path", [FILES / "plan.json", DEPLOYED], ids=lambda path: path.name)
def test_a_plan_opens_whole_and_verifies(path):
    plan = flowthin.read_plan(path)
    assert flowthin.verify(plan).ok
    # A controller knows its plan by a digest of these bytes.
    assert flowthin.dump_plan(plan) == path.read_text()


def test_a_controller_resumes_the_deployed_plan_and_the_link_state(tmp_path):
    plan = flowthin.read_plan(FILES / "plan.json")
    rack = Rack(tmp_path, plan, flowthin.read_inventory(FILES / "inventory.json"))
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    with rack.running() as controller:
        status, running = controller.status(), controller.plan()
    assert running == flowthin.read_plan(DEPLOYED) != plan
    stored = json.loads((FILES / "plan.state.running.json").read_text())
    assert (status.plan_digest, status.errors) == (stored["plan_digest"], {})
    capacities = {link.id: [way.capacity for way in link.directions] for link in status.links}
    planned = running.link("CD").capacity
    assert capacities["AB"] == [300, 300]
    assert capacities["CD"] == pytest.approx([planned / 2, planned])
