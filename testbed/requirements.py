"""What a machine needs to run the testbed, and what to do when it lacks something."""

import os
import shutil
import sys
from pathlib import Path

from planner.errors import FlowthinError, InputError
from testbed.options import Datapath

_PACKAGE_OF_PROGRAM = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "tc": "iproute2",
    "ethtool": "ethtool",
    "unshare": "util-linux",
}


class EmulationError(FlowthinError):
    """The machine cannot run the testbed, or a part of it has failed."""


def search_path() -> str:
    """PATH with the administrator's folders, which `su` and `sudo -E` may leave out."""
    return os.pathsep.join([*os.get_exec_path(), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def chosen_datapath() -> Datapath:
    name = os.environ.get("FLOWTHIN_DATAPATH") or Datapath.USER
    try:
        return Datapath(name.lower())
    except ValueError:
        remedy = f"use {' or '.join(Datapath)}"
        raise InputError(
            f"{name!r} is no datapath", place="FLOWTHIN_DATAPATH", remedy=remedy
        ) from None


def obstacle() -> str | None:
    """Why the testbed cannot run here, with the remedy. None if it can."""
    if not sys.platform.startswith("linux"):
        return "the testbed needs Linux; run it in a virtual machine"
    packages = dict.fromkeys(
        package
        for program, package in _PACKAGE_OF_PROGRAM.items()
        if not shutil.which(program, path=search_path())
    )
    if packages:
        return (
            "the testbed needs programs that are not installed; on Debian or Ubuntu, run: "
            f"sudo apt-get install {' '.join(packages)}"
        )
    if os.geteuid() != 0:
        return (
            "the testbed needs root to create network namespaces; repeat the command as: "
            f"sudo {sys.executable} -m flowthin ..."
        )
    if not Path("/dev/net/tun").exists():
        return "Open vSwitch needs /dev/net/tun; run `modprobe tun`, or a privileged container"
    if chosen_datapath() is Datapath.KERNEL and not Path("/sys/module/openvswitch").exists():
        return "the kernel datapath is not loaded; run `modprobe openvswitch`"
    return None


def require_machine() -> None:
    if reason := obstacle():
        raise EmulationError(reason)
