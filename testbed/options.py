"""What a user can choose about an emulation. Light enough for the command line to import."""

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
