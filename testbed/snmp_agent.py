"""A radio's SNMP agent: net-snmp's snmpd on loopback, with objects that are set by hand."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from testbed import snmp_objects
from testbed.requirements import EmulationError, search_path

Objects = Mapping[str, int | str | None]

_MODULES = "override,pass_persist,vacm_conf,usmConf,snmpEngine"
"""No others, so that it tells nothing about this machine."""
_START_SECONDS = 30.0


class SnmpAgent:
    """Its files are in `folder`, which snmpd knows as `seen_as` if it runs in a sandbox.

    `access` are lines of snmpd.conf, such as `rocommunity public`.
    """

    def __init__(
        self, folder: Path, access: Sequence[str], ports: int = 1, seen_as: Path | None = None
    ) -> None:
        if not (snmpd := shutil.which("snmpd", path=search_path())):
            raise EmulationError("emulated SNMP radios need snmpd; install Debian's package snmpd")
        self._folder, inside = folder, seen_as or folder
        self._objects: dict[str, int | str | None] = {}
        self._process: subprocess.Popen[bytes] | None = None
        self.addresses = [f"127.0.0.1:{port}" for port in free_udp_ports(ports)]
        self.address = self.addresses[0]
        # snmpd splits the command at spaces, which the paths of this installation may hold.
        for name, target in (("python", sys.executable), ("objects.py", snmp_objects.__file__)):
            (folder / name).symlink_to(os.path.realpath(target))
        helper = f"{inside}/python -I -S {inside}/objects.py {inside}/objects.json"
        lines = [*access, f"pass_persist .1.3.6.1 {helper}", "dontLogTCPWrappersConnects yes"]
        (folder / "agent.conf").write_text("\n".join(lines) + "\n")
        self.set({})
        self.command = [
            *("env", "MIBS=", f"SNMP_PERSISTENT_DIR={inside}/state", snmpd, "-f", "-Le", "-C"),
            *("-c", f"{inside}/agent.conf,{inside}/state/snmpd.conf", "-I", _MODULES),
            *("-p", f"{inside}/pid", ",".join(self.addresses)),
        ]

    def set(self, objects: Objects) -> None:
        """Change objects by OID, or delete them with None."""
        self._objects |= objects
        draft = self._folder / "objects.draft"
        draft.write_text(json.dumps({k: v for k, v in self._objects.items() if v is not None}))
        draft.replace(self._folder / "objects.json")

    def is_listening(self) -> bool:
        return (self._folder / "pid").exists()

    def start(self) -> None:
        """Run it as a child of this process."""
        with (log := self._folder / "log").open("w") as output:
            self._process = subprocess.Popen(self.command, stdout=output, stderr=output)
        deadline = time.monotonic() + _START_SECONDS
        while not self.is_listening():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise EmulationError(f"snmpd did not start: {log.read_text()[-400:]}")
            time.sleep(0.01)

    def stop(self) -> None:
        if self._process:
            self._process.terminate()
            self._process.wait()
            (self._folder / "pid").unlink(missing_ok=True)


@contextmanager
def run_agent(objects: Objects, access: Sequence[str], ports: int = 1) -> Iterator[SnmpAgent]:
    """An agent that answers for the time of the block."""
    with tempfile.TemporaryDirectory() as folder:
        agent = SnmpAgent(Path(folder), access, ports)
        agent.set(objects)
        agent.start()
        try:
            yield agent
        finally:
            agent.stop()


def free_udp_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in sockets]
