"""The public Python API. Import these names from `flowthin` itself."""

from controller.api.client import Client
from controller.core.reports import Report
from controller.inventory import Inventory
from controller.launcher import launch
from controller.replay import replay
from controller.settings import Settings, Tls
from flowthin.page.report import render as render_report
from planner.errors import FlowthinError, InfeasibleError, InputError, UnroutableError
from planner.evaluate import verify
from planner.fairness.sharing import share
from planner.formats import (
    read_network,
    read_plan,
    read_states,
    read_trace,
    write_network,
    write_plan,
    write_trace,
)
from planner.model.equipment import Medium, Mode, Sector
from planner.model.formula import Formula
from planner.model.network import Demand, Link, Network, Node
from planner.model.plan import Plan
from planner.model.states import Polytope, State, States, Tier
from planner.protection import protect, risk_curve
from planner.survival import survive
from planner.thinning import Rules, Stop, compare, plan

__all__ = [
    "Client",
    "Demand",
    "FlowthinError",
    "Formula",
    "InfeasibleError",
    "InputError",
    "Inventory",
    "Link",
    "Medium",
    "Mode",
    "Network",
    "Node",
    "Plan",
    "Polytope",
    "Report",
    "Rules",
    "Sector",
    "Settings",
    "State",
    "States",
    "Stop",
    "Tier",
    "Tls",
    "UnroutableError",
    "compare",
    "launch",
    "plan",
    "protect",
    "read_network",
    "read_plan",
    "read_states",
    "read_trace",
    "render_report",
    "replay",
    "risk_curve",
    "share",
    "survive",
    "verify",
    "write_network",
    "write_plan",
    "write_trace",
]
