"""However an emulation ends, nothing of it stays."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from planner.formats import write_plan
from testbed.network import open_network
from tests.testbed.plans import ON_SWITCHES, two_ways
from tests.testbed.waiting import eventually

pytestmark = ON_SWITCHES

SYSCTLS = ["net/core/rmem_max", "net/core/netdev_max_backlog", "net/ipv4/neigh/default/gc_thresh1"]


def machine_state():
    return (
        sorted(path.name for path in Path("/sys/class/net").iterdir()),
        [(Path("/proc/sys") / name).read_text() for name in SYSCTLS],
        "flowthin" in Path("/proc/self/mounts").read_text(),
        Path("/dev/shm/conf.db").exists(),
    )


def processes_marked(mark):
    """Those that inherited `mark` in their environment."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (process / "environ").read_bytes():
                found.append((process / "comm").read_text().strip())
    return found


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_nothing(tmp_path, ending):
    write_plan(two_ways(), tmp_path / "plan.json")
    before, mark = machine_state(), str(tmp_path)
    command = "-m flowthin emulate plan.json --hold --json --scale 0.02 --grpc 0 --http 0"
    with subprocess.Popen(
        # A suite that runs as a background job inherits a deafness to SIGINT.
        ["env", "--default-signal=INT", sys.executable, *command.split()],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": mark, "HOME": mark},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as front:
        try:
            assert any("At the start" in line for line in front.stderr)
            assert "ovs-vswitchd" in processes_marked(mark)
        finally:
            # A terminal interrupts the whole group.
            (os.killpg if ending == signal.SIGINT else os.kill)(front.pid, ending)
        try:
            output, complaints = front.communicate(timeout=60)
        finally:
            front.kill()
    if ending != signal.SIGKILL:
        assert (front.returncode, complaints) == (0, "")
        assert json.loads(output)["demands"][0]["delivered"] > 0
    eventually(lambda: not processes_marked(mark))
    assert machine_state() == before
    assert [path.name for path in tmp_path.iterdir()] == ["plan.json"]


def test_an_exception_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    before = machine_state()
    with suppress(ZeroDivisionError), open_network(two_ways(), scale=0.1):
        assert "ovs-vswitchd" in processes_marked(str(tmp_path))
        assert machine_state() == before
        raise ZeroDivisionError
    assert processes_marked(str(tmp_path)) == []
    assert machine_state() == before
