"""Reading and writing files."""

from planner.formats.datafile import DataFile
from planner.formats.networks import (
    inspect_network,
    read_network,
    read_network_or_plan,
    write_network,
)
from planner.formats.plans import dump_plan, parse_plan, read_plan, read_states, write_plan
from planner.formats.traces import read_trace, write_trace

__all__ = [
    "DataFile",
    "dump_plan",
    "inspect_network",
    "parse_plan",
    "read_network",
    "read_network_or_plan",
    "read_plan",
    "read_states",
    "read_trace",
    "write_network",
    "write_plan",
    "write_trace",
]
