"""What is checked before a controller listens, and by a dry run, which loads no server."""

from controller.api.addresses import Address, listening_address
from controller.core.rollout import Rollout
from controller.persistence.store import StateStore
from controller.recording import file as recording_file
from controller.settings import Settings
from controller.standby.endpoints import endpoints_of
from controller.telemetry import sources
from planner.formats.documents import blaming


def check_addresses(settings: Settings) -> Address | None:
    """Refuse to listen where it is unsafe. Returns the address for switches, if there are any."""
    tls, insecure = settings.tls is not None, settings.insecure
    listening_address(settings.grpc, "`grpc=`", tls=tls, insecure=insecure)
    if settings.etcd:
        endpoints_of(settings)
    if settings.shadow:
        return None
    return listening_address(settings.openflow, "`openflow=`", tls=tls, insecure=insecure)


def check_files(settings: Settings, store: StateStore, rollout: Rollout) -> None:
    """Refuse secrets and profiles that cannot be read, and a recording that cannot be written."""
    with blaming(settings.inventory):
        sources.check(rollout.inventory.telemetry, rollout.plan, settings.inventory.parent)
    if settings.record:
        recording_file.check(settings.record, [settings.plan, settings.inventory, store.path])
