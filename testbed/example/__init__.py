"""The built-in example: an invented city's microwave mesh, and a storm that crosses it."""

from pathlib import Path

from planner.formats import read_network
from planner.formats.documents import read_record
from planner.model.plan import Plan
from planner.model.states import States
from planner.protection import protect_plan
from planner.thinning import plan
from testbed.scenario import Scenario

NETWORK = Path(__file__).with_name("network.yaml")
STORM = Path(__file__).with_name("storm.yaml")
FADE, KEEP = 0.6, (1.0, 0.8)
"""Any link may lose 60% and demands keep all; any two may, and they keep 80%."""


def example_plan() -> Plan:
    return protect_plan(plan(read_network(NETWORK), States.uniform(FADE, KEEP)), "link")


def example_storm() -> Scenario:
    return read_record(STORM, Scenario)
