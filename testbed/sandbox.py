"""Namespaces that end with their owner, however it ends.

The first process of a PID namespace waits for the end of a pipe that only the owner holds. When it
exits, the kernel kills every other process in there, and the interfaces and the temporary file
system go with the last of them. So there is no clean-up code that a crash could skip.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from testbed import linux
from testbed.requirements import EmulationError, require_machine, search_path

RUN = Path("/dev/shm")
"""Inside the sandbox, a private file system for everything that the testbed writes."""
CORE = 1
"""The process in whose network namespace the switches live."""
PATIENCE = 60.0
"""Seconds after which a step that takes a moment counts as hung."""

_FIRST_PROCESS = f"""
read outer_pid rest < /proc/self/stat
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs -o mode=700 flowthin {RUN}
ip link set lo up
echo $outer_pid
read never
"""

Result = TypeVar("Result")
Command = Sequence[str | Path]
Process = subprocess.Popen[str]


class Sandbox:
    """Private network, mount and PID namespaces. `net` names a network by a process inside."""

    def __init__(self) -> None:
        require_machine()
        private = dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(RUN))
        self._environment = {**os.environ, **private, "PATH": search_path()}
        self._processes: list[Process] = []
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "--pid", "--fork", "sh", "-ec", _FIRST_PROCESS],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=self._environment,
            process_group=0,
        )
        assert self._holder.stdout
        if not (pid := self._holder.stdout.readline()):
            raise EmulationError(
                f"cannot create namespaces ({self._holder.communicate()[1].strip()}); "
                "a container must be privileged"
            )
        self.pid = int(pid)

    def close(self) -> None:
        if self._holder.poll() is None:
            os.kill(self.pid, signal.SIGKILL)
        for process in self._processes.copy():  # the namespace lasts until they are reaped
            process.wait()
        self._holder.communicate()

    def file(self, name: str) -> Path:
        """`RUN / name`, as it is reached from outside."""
        return Path(f"/proc/{self.pid}/root{RUN}") / name

    def received_bytes(self) -> dict[str, int]:
        """By interface, in the switches' namespace."""
        rows = Path(f"/proc/{self.pid}/net/dev").read_text("utf-8").splitlines()[2:]
        return {name: int(count) for name, count, *_ in (r.replace(":", " ").split() for r in rows)}

    def inside(self, work: Callable[[], Result], net: int | None = CORE) -> Result:
        """Do `work` in a thread inside the sandbox; in the machine's network if `net` is None."""

        def move_in_and_work() -> Result:
            try:
                linux.join_namespace(self.pid, "pid")
                linux.join_namespace(self.pid, "mnt")
                if net is not None:
                    linux.join_namespace(net, "net")
            except FileNotFoundError:
                raise EmulationError("the emulated network is gone") from None
            linux.favour_this_thread()
            return work()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(move_in_and_work).result()

    def spawn(self, command: Command, net: int | None = CORE, **options: Any) -> Process:
        """Start a process, out of reach of the terminal's Ctrl-C. `options` go to Popen.

        It gets a high priority: a switch without CPU misses BFD packets, and sees links as cut.
        """
        options = {"stdin": subprocess.DEVNULL, "start_new_session": True, "cwd": RUN, **options}

        def start() -> Process:
            process = subprocess.Popen(command, text=True, env=self._environment, **options)
            self._processes.append(process)
            return process

        process = self.inside(start, net)
        if options["start_new_session"]:
            linux.favour_session(process.pid)
        return process

    def run(self, command: Command, net: int | None = CORE, feed: str = "") -> str:
        """The output of a command that must succeed."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.spawn(command, net, **pipes)
        try:
            output, complaint = process.communicate(feed, PATIENCE)
        except subprocess.TimeoutExpired:
            raise EmulationError(f"{command[0]} hangs in the emulated network") from None
        self._processes.remove(process)
        if process.returncode:
            raise EmulationError(
                f"{command[0]} failed in the emulated network: {(complaint or output).strip()}"
            )
        return output


class Service:
    """A process that should keep running in a sandbox, with its output in a log."""

    def __init__(
        self, sandbox: Sandbox, name: str, command: Command, net: int | None = CORE, **options: Any
    ) -> None:
        self._name, self._log = name, sandbox.file(f"{name}.log")
        with self._log.open("w") as log:
            self.process = sandbox.spawn(command, net, **{"stdout": log, "stderr": log} | options)

    def log(self) -> str:
        with suppress(FileNotFoundError):
            return self._log.read_text(errors="replace")
        return ""

    def check(self) -> None:
        """Raise an error with the end of its log if it has stopped."""
        if self.process.poll() is not None:
            raise self._failure("has stopped")

    def wait_until(self, ready: Callable[[], object], seconds: float = PATIENCE) -> None:
        deadline = time.monotonic() + seconds
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self._failure(f"is not ready after {seconds:g} s")
            time.sleep(0.02)

    def stop(self, signal_number: int = signal.SIGTERM) -> int:
        """End it, and return its exit status."""
        self.process.send_signal(signal_number)
        return self.process.wait(PATIENCE)

    def _failure(self, what: str) -> EmulationError:
        last_words = [line[:400] for line in self.log().strip().splitlines()[-3:]]
        return EmulationError("\n".join([f"the testbed's {self._name} {what}", *last_words]))


def python_module(name: str, *arguments: str | Path) -> Command:
    return [sys.executable, "-P", "-m", name, *arguments]
