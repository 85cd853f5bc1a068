"""A real etcd cluster on loopback, whose members can be killed, paused and cut off."""

import os
import shutil
import signal
import socket
import subprocess
import sysconfig
from contextlib import ExitStack, suppress
from functools import partial

import grpc
import pytest
from aetcd.rpc import rpc_pb2, rpc_pb2_grpc

from controller.api.client import open_channel
from tests.controller.standby.relay import Relay
from tests.controller.wire import eventually

_HOST = "127.0.0.2"
"""No outgoing connection starts here, so a port stays free while its member is down."""


def etcd_program():
    """CI must not pass by skipping."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    if not (program := shutil.which("etcd", path=path)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run scripts/install.sh dev")
    return program


class Process:
    def __init__(self, command, log):
        self.command, self.log, self._process = command, log, None

    @property
    def runs(self):
        return self._process is not None

    @property
    def has_failed(self):
        return self.runs and self._process.poll() is not None

    def start(self):
        """Also lets one go on that was paused."""
        if self.runs:
            self._process.send_signal(signal.SIGCONT)
        else:
            self._process = self._spawn()

    def _spawn(self):
        with self.log.open("a") as log:
            return subprocess.Popen(self.command, stdout=log, stderr=log)

    def pause(self):
        if self.runs:
            self._process.send_signal(signal.SIGSTOP)

    def kill(self):
        if self.runs:
            self._process.kill()
            self._process.wait()
            self._process = None


class Cluster(ExitStack):
    """`addresses` are for clients. The members whose numbers are in `cut_off` reach no other."""

    def __init__(self, folder, size=3, tls=None, options=()):
        super().__init__()
        program, self.cut_off, self._tls = etcd_program(), set(), tls
        free = _free_addresses(2 * size)
        self.addresses, listening = free[:size], free[size:]
        relays = [Relay(to, partial(self._is_cut, n)) for n, to in enumerate(listening)]
        self._urls = [f"http://{relay.address}" for relay in relays]
        self.members, self._data = [], [folder / f"etcd-{n}" for n in range(size)]
        for number, address in enumerate(self.addresses):
            clients = f"{'https' if tls else 'http'}://{address}"
            command = [
                *(program, f"--name=m{number}", f"--data-dir={self._data[number]}"),
                *(f"--listen-client-urls={clients}", f"--advertise-client-urls={clients}"),
                f"--listen-peer-urls=http://{listening[number]}",
                f"--initial-advertise-peer-urls={self._urls[number]}",
                "--initial-cluster=" + ",".join(f"m{n}={u}" for n, u in enumerate(self._urls)),
                "--enable-grpc-gateway=false",
                *options,
            ]
            if tls:
                command += [f"--cert-file={tls.cert}", f"--key-file={tls.key}"]
                command += [f"--trusted-ca-file={tls.ca}", "--client-cert-auth"]
            self.members.append(Process(command, folder / f"etcd-{number}.log"))
            self.callback(relays[number].close)
            self.callback(self.members[number].kill)
        self.mend()

    def mend(self):
        self.cut_off.clear()
        for member in self.members:
            member.start()

    def wipe(self):
        for member, data in zip(self.members, self._data, strict=True):
            member.kill()
            shutil.rmtree(data)

    def leader(self):
        """The number of etcd's own leader, once all members agree on one."""

        def agreed():
            with suppress(grpc.RpcError):
                said = list(map(self._status, self.addresses))
                if len({each.leader for each in said}) == 1:
                    return [
                        n for n, each in enumerate(said) if each.header.member_id == each.leader
                    ]
            return []

        return eventually(agreed, 60)[0]

    def _status(self, address):
        with open_channel(address, self._tls) as channel:
            return rpc_pb2_grpc.MaintenanceStub(channel).Status(rpc_pb2.StatusRequest(), timeout=1)

    def _is_cut(self, receiver, first_bytes):
        """A member names its own URL in each request to another."""
        cut_off = self.cut_off.copy()
        return receiver in cut_off or any(self._urls[n].encode() in first_bytes for n in cut_off)


def _free_addresses(count):
    with ExitStack() as held:
        probes = [held.enter_context(socket.create_server((_HOST, 0))) for _ in range(count)]
        return [f"{_HOST}:{probe.getsockname()[1]}" for probe in probes]
