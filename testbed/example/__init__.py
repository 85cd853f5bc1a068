"""The built-in example: an invented city's microwave mesh, and a storm that crosses it."""

from pathlib import Path

import yaml

from planner.errors import InputError
from planner.formats import dump_plan, read_network
from planner.formats.documents import read_record
from planner.formats.files import write_atomically
from planner.model.formula import BOTTLENECK
from planner.model.plan import Plan
from planner.model.states import States, Tier
from planner.protection import protect_plan
from planner.thinning import plan
from testbed.layout import Layout
from testbed.scenario import Scenario

NETWORK = Path(__file__).with_name("network.yaml")
STORM = Path(__file__).with_name("storm.yaml")
FADE, KEEP, TOGETHER = 0.75, (1.0, 0.5), 5
"""Any link may lose 75% and demands keep all; any five may at once, and they keep half."""


def example_plan() -> Plan:
    tiers = Tier(links=1, fade=FADE, keep=KEEP[0]), Tier(links=TOGETHER, fade=FADE, keep=KEEP[1])
    return protect_plan(plan(read_network(NETWORK), States(tiers=tiers), BOTTLENECK), "link")


def example_storm() -> Scenario:
    return read_record(STORM, Scenario)


def save_example(folder: Path) -> list[Path]:
    """Write the network, its plan, an inventory and the storm. A file that differs is kept."""
    planned = example_plan()
    inventory = Layout(planned).inventory().model_dump(mode="json", include={"switches"})
    contents = {
        folder / NETWORK.name: NETWORK.read_bytes(),
        folder / "plan.json": dump_plan(planned).encode(),
        folder / "inventory.yaml": yaml.safe_dump(
            inventory, sort_keys=False, default_flow_style=None, width=100
        ).encode(),
        folder / STORM.name: STORM.read_bytes(),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError("it would be overwritten", file=path, remedy="name another folder")
    except OSError as error:
        cause = f"cannot write into it: {error.strerror}"
        raise InputError(cause, file=folder, remedy="name another folder") from None
    for path, content in contents.items():
        write_atomically(path, content)
    return list(contents)
