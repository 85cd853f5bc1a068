"""How an agent is started."""

from pathlib import Path

from pydantic import Field

from controller.settings import Settings, Tls
from planner.model.record import Name, Record


class AgentSettings(Record):
    node: Name
    """The node of the plan whose switch runs on this machine."""
    grpc: tuple[str, ...] = Field(default=(Settings.model_fields["grpc"].default,), min_length=1)
    """The controllers' addresses. It follows whichever leads."""
    tls: Tls | None = None
    insecure: bool = False
    """Allow reaching a controller beyond loopback without TLS."""
    state: Path | None = None
    """Where the links' tables are kept, so that a restart needs no controller."""
    inventory: Path | None = None
    """If given, the agent asks those of its gNMI and SNMP radios that this node sends through."""
