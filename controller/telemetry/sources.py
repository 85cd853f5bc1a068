"""The sources that are asked for their news: gNMI and SNMP. ETH-BN comes by itself."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.telemetry.settings import Telemetry
from controller.telemetry.sink import Sink
from controller.telemetry.snmp import poller
from planner.model.network import Network


def check(telemetry: Telemetry, plan: Network, folder: Path = Path()) -> None:
    """Refuse what could not be followed, and send nothing. Paths start from `folder`."""
    telemetry.check_against(plan)
    if telemetry.gnmi:
        from controller.telemetry import gnmi  # gRPC is slow to import

        gnmi.check(telemetry, folder)
    poller.check(telemetry.snmp, folder)


@contextmanager
def follow(
    sink: Sink, telemetry: Telemetry, plan: Network, folder: Path = Path(), shadow: bool = False
) -> Iterator[None]:
    """Tell `sink` what the devices say, for the time of the block."""
    telemetry.check_against(plan)
    with ExitStack() as sources:
        if telemetry.gnmi:
            from controller.telemetry import gnmi

            sources.enter_context(gnmi.subscribe(sink, telemetry, folder))
        if telemetry.snmp.radios:
            sources.enter_context(poller.poll(sink, telemetry.snmp, plan, folder, shadow))
        yield
