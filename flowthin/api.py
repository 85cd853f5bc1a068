"""The public Python API. Import these names from `flowthin` itself.

`flowthin` reads this file's imports without running them, so it must hold nothing else. To add a
name, import it here, list it in `__all__`, and give it a place in docs/python.md.
"""

from controller.agent.launcher import clear_queues, launch_agent
from controller.agent.settings import AgentSettings
from controller.api.client import Client, UnreachableError
from controller.core.reports import Report
from controller.core.status import Decision, Status
from controller.drafting import InventoryDraft, draft_inventory
from controller.dry_run import dry_run
from controller.inventory import Inventory, read_inventory
from controller.launcher import launch
from controller.replay import Replay, replay
from controller.replay.climate import replay_climate
from controller.settings import Settings, Tls
from controller.telemetry.snmp.probe import Probed, inventory_lines, probe
from controller.telemetry.snmp.session import RadioError
from controller.telemetry.snmp.settings import SnmpLogin
from flowthin.climate import compare_climate, fit_climate
from flowthin.fitting import fit
from flowthin.page.report import RiskCurve
from flowthin.page.report import render as render_report
from flowthin.page.server import serve as serve_page
from flowthin.page.sweep import render_sweep
from flowthin.planning import optimise, plan
from flowthin.sweeping import Sweep, SweepPoint, sweep
from planner.climate.correlation import Correlation
from planner.climate.equipping import with_radios
from planner.climate.fitting import ClimateFitting
from planner.climate.history import history_warnings
from planner.climate.model import Climate, climate_of
from planner.climate.sampling import sample as sample_climate
from planner.climate.service import ServiceTable
from planner.cluster import Cluster
from planner.errors import FlowthinError, InfeasibleError, InputError, UnroutableError
from planner.evaluate import Verdict, verify
from planner.fairness.criteria import Fairness, Recovery
from planner.fairness.deployment import as_plan as plan_from_sharing
from planner.fairness.result import Sharing
from planner.fairness.sharing import share
from planner.formats import (
    DataFile,
    dump_plan,
    inspect_network,
    parse_plan,
    read_network,
    read_plan,
    read_states,
    read_trace,
    write_network,
    write_plan,
    write_trace,
)
from planner.formats.equipment import read_modulation, read_radios
from planner.formats.measurements import (
    Equipment,
    Gauge,
    trace_from_levels,
    trace_from_rain,
    trace_from_storm,
    trace_from_visibility,
)
from planner.layers.designing import design as design_layers
from planner.layers.options import LayerOptions
from planner.layers.options import Method as LayerMethod
from planner.layers.options import Scheme as LayerScheme
from planner.model.equipment import Medium, Mode, Sector
from planner.model.formula import Formula
from planner.model.network import Demand, Link, Module, Network, Node
from planner.model.plan import Plan
from planner.model.states import Polytope, State, States, Tier
from planner.protection import (
    Goal,
    Method,
    Metric,
    Objective,
    Placement,
    Reliability,
    Scheme,
    admit,
    protect,
    protect_plan,
    risk_curve,
    single_backup_baseline,
)
from planner.survival import FatalRiskError, survive, survive_risks
from planner.thinning import Ending, Limit, Planning, Progress, Rules, Stop, compare, find_limits
from planner.thinning.availability import (
    Availability,
    Fitting,
    Margin,
    NoControl,
    Shortfall,
    Target,
)
from planner.weather import Trace, cover
from planner.weather.radios import Modulation, Radio
from planner.weather.storm import Storm
from planner.workers import Cores, Workers
from testbed.emulation import open_emulation
from testbed.example import example_plan, example_storm, save_example
from testbed.experiment import emulate
from testbed.options import Control, Load, Reporting, Transport
from testbed.plain_routing import open_plain_routing
from testbed.playback import play
from testbed.scenario import Action, Event, Scenario, read_scenario
from testbed.storms import planned_storm, traced_storm
from testbed.traffic import Stream

__all__ = [
    "Action",
    "AgentSettings",
    "Availability",
    "Client",
    "Climate",
    "ClimateFitting",
    "Cluster",
    "Control",
    "Cores",
    "Correlation",
    "DataFile",
    "Decision",
    "Demand",
    "Ending",
    "Equipment",
    "Event",
    "Fairness",
    "FatalRiskError",
    "Fitting",
    "FlowthinError",
    "Formula",
    "Gauge",
    "Goal",
    "InfeasibleError",
    "InputError",
    "Inventory",
    "InventoryDraft",
    "LayerMethod",
    "LayerOptions",
    "LayerScheme",
    "Limit",
    "Link",
    "Load",
    "Margin",
    "Medium",
    "Method",
    "Metric",
    "Mode",
    "Modulation",
    "Module",
    "Network",
    "NoControl",
    "Node",
    "Objective",
    "Placement",
    "Plan",
    "Planning",
    "Polytope",
    "Probed",
    "Progress",
    "Radio",
    "RadioError",
    "Recovery",
    "Reliability",
    "Replay",
    "Report",
    "Reporting",
    "RiskCurve",
    "Rules",
    "Scenario",
    "Scheme",
    "Sector",
    "ServiceTable",
    "Settings",
    "Sharing",
    "Shortfall",
    "SnmpLogin",
    "State",
    "States",
    "Status",
    "Stop",
    "Storm",
    "Stream",
    "Sweep",
    "SweepPoint",
    "Target",
    "Tier",
    "Tls",
    "Trace",
    "Transport",
    "UnreachableError",
    "UnroutableError",
    "Verdict",
    "Workers",
    "admit",
    "clear_queues",
    "climate_of",
    "compare",
    "compare_climate",
    "cover",
    "design_layers",
    "draft_inventory",
    "dry_run",
    "dump_plan",
    "emulate",
    "example_plan",
    "example_storm",
    "find_limits",
    "fit",
    "fit_climate",
    "history_warnings",
    "inspect_network",
    "inventory_lines",
    "launch",
    "launch_agent",
    "open_emulation",
    "open_plain_routing",
    "optimise",
    "parse_plan",
    "plan",
    "plan_from_sharing",
    "planned_storm",
    "play",
    "probe",
    "protect",
    "protect_plan",
    "read_inventory",
    "read_modulation",
    "read_network",
    "read_plan",
    "read_radios",
    "read_scenario",
    "read_states",
    "read_trace",
    "render_report",
    "render_sweep",
    "replay",
    "replay_climate",
    "risk_curve",
    "sample_climate",
    "save_example",
    "serve_page",
    "share",
    "single_backup_baseline",
    "survive",
    "survive_risks",
    "sweep",
    "trace_from_levels",
    "trace_from_rain",
    "trace_from_storm",
    "trace_from_visibility",
    "traced_storm",
    "verify",
    "with_radios",
    "write_network",
    "write_plan",
    "write_trace",
]
