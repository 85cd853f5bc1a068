"""How a controller is started."""

from pathlib import Path

from pydantic import Field

from planner.model.record import Record


class Tls(Record):
    """PEM files: our certificate and key, and the authority that must have signed the peer's."""

    cert: Path
    key: Path
    ca: Path


class Settings(Record):
    """Addresses are `HOST:PORT` or `unix:PATH`."""

    plan: Path
    inventory: Path
    openflow: str = "127.0.0.1:6653"
    grpc: str = "127.0.0.1:50051"
    scale: float = Field(default=1.0, gt=0)
    """Meters are set to this multiple of the planned rates."""
    refine: bool = True
    state: Path | None = None
    """Where link state is kept across restarts; beside the plan if absent."""
    tls: Tls | None = None
    insecure: bool = False
    """Allow listening beyond loopback without TLS."""
    shadow: bool = False
    """Decide without switches: none is listened for, and no state is read or saved."""
    record: Path | None = None
    """Keep the capacities in this file, as a trace."""
    second_grpc: str | None = None
    """Another address for the same API, such as a Unix socket for agents without a network."""
    etcd: tuple[str, ...] = ()
    """The members of an etcd cluster, through which several controllers elect a leader."""
    etcd_prefix: str = "/flowthin"
    """Where in etcd the keys are. Each network needs its own."""
