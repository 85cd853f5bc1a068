"""What a user can choose about an emulation. Light enough for the command line to import."""

from dataclasses import dataclass
from enum import StrEnum


class Transport(StrEnum):
    UDP = "udp"
    TCP = "tcp"


class Reporting(StrEnum):
    """How the controller hears of fades."""

    GRPC = "grpc"
    ETH_BN = "eth-bn"
    GNMI = "gnmi"
    SNMP = "snmp"


class Control(StrEnum):
    """What keeps the links from being overloaded."""

    METERS = "meters"
    QUEUES = "queues"
    NONE = "none"
    """Plain shortest-path routing, for comparison."""


class Datapath(StrEnum):
    """Where Open vSwitch forwards packets. The variable FLOWTHIN_DATAPATH chooses."""

    USER = "user"
    KERNEL = "kernel"


@dataclass(frozen=True)
class Load:
    """What the sites send."""

    transport: Transport = Transport.UDP
    flows: int | None = None
    """For each direction of a demand that may be split; many if absent."""
    voice: bool = False
    """Whether a call is added between sites that have no demand for voice."""
    swelling: bool = False
    """Whether each site's traffic rises and falls, out of step with the others."""
