"""What polling many radios over SNMP costs, with a tenth of them silent.

Each radio has a port of its own, on one of ten snmpd processes whose CPU is not counted. It has two
carriers, and its profile is found by asking. Every two seconds the radios of one process fade or
recover together. A row counts only if the radios that answer were heard once a second: on a busy
machine the agents fall behind.
Usage: python -m benchmarks.polling [RADIOS [SECONDS]]
"""

import asyncio
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

import numpy as np
from gufo.snmp.aio import SnmpSession

from benchmarks.backhaul import backhaul
from benchmarks.common import print_table
from benchmarks.large_plans import spread_plan
from controller.api.client import Client
from controller.core.reports import Report
from controller.inventory import Inventory
from controller.telemetry.settings import Telemetry
from controller.telemetry.snmp.profiles import read_profiles
from controller.telemetry.snmp.reader import SYSTEM_OID
from controller.telemetry.snmp.settings import Snmp, SnmpRadio, radio_address
from controller.telemetry.sources import follow
from planner.formats import write_plan
from planner.model.plan import Plan
from testbed.snmp_agent import run_agent

AGENTS = 10
WARM_UP_SECONDS = 8.0
CHANGE_SECONDS = 2.0
_PROFILE = read_profiles()["ceragon-ip20"]
_MAKER = ".1.3.6.1.4.1.2281.1.20"
_OIDS = [f"{column}.{carrier}" for column in _PROFILE.tx + _PROFILE.rx for carrier in (1, 2)]


class Field:
    """The radios, and their weather."""

    def __init__(self, stack: ExitStack, count: int) -> None:
        self.plan: Plan = spread_plan(backhaul(count))
        links = [link for link in self.plan.links if link.fades and link.capacity][:count]
        self._clear_kbps = int(500 * np.median([link.capacity for link in links]))
        # Objects that can change cost snmpd three times the CPU, so the others are fixed.
        access, each = ["rocommunity public 127.0.0.1"], count * 9 // 10 // AGENTS
        access.append(f"override .{SYSTEM_OID} object_id {_MAKER}")
        fixed = [*access, *(f"override .{oid} integer {self._clear_kbps}" for oid in _OIDS)]
        objects = dict.fromkeys(_OIDS, self._clear_kbps)
        self._fading = stack.enter_context(run_agent(objects, access, each))
        agents = [stack.enter_context(run_agent({}, fixed, each)) for _ in range(AGENTS - 1)]
        addresses = [address for agent in (self._fading, *agents) for address in agent.addresses]
        self.answering = len(addresses)
        for _ in range(count - self.answering):
            silent = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            silent.bind(("127.0.0.1", 0))
            addresses.append(f"127.0.0.1:{silent.getsockname()[1]}")
        order = np.random.default_rng(0).permutation(count)
        self.radios = tuple(
            SnmpRadio(address=addresses[number], link=link.id, sender=link.a)
            for link, number in zip(links, order, strict=True)
        )
        self.telemetry = Telemetry(snmp=Snmp(radios=self.radios))
        self.changed_at = 0.0
        self._changes = 0

    def cores(self, seconds: float, cpu_seconds: Callable[[], float]) -> float:
        """Let the weather run. Returns the share of a core that `cpu_seconds` counted meanwhile."""
        started, used = time.monotonic(), cpu_seconds()
        while time.monotonic() < started + seconds:
            self._fading.set(dict.fromkeys(_OIDS, self._clear_kbps // (2 - self._changes % 2)))
            self.changed_at = time.monotonic()
            self._changes += 1
            time.sleep(CHANGE_SECONDS + 0.03)  # so that changes fall on all phases of the polls
        return (cpu_seconds() - used) / (time.monotonic() - started)


class Tally:
    """A sink that counts readings, and times how long changes take to reach it."""

    def __init__(self, field: Field) -> None:
        self._field, self._last = field, dict[str, float | None]()
        self.readings, self.delays = 0, list[float]()

    def report(self, reports: Sequence[Report]) -> None:
        for link, capacity in {report.link: report.capacity for report in reports}.items():
            self.readings += 1
            if self._last.get(link, capacity) != capacity:
                self.delays.append(time.monotonic() - self._field.changed_at)
            self._last[link] = capacity

    def count_error(self, kind: str, detail: str) -> None:
        pass


def bare_library(field: Field, seconds: float) -> Sequence[object]:
    """The same requests from a task for each radio, with nothing done about the answers."""
    answers = 0

    async def ask(radio: SnmpRadio, phase: float) -> None:
        nonlocal answers
        address = radio_address(radio.address)
        session = SnmpSession(address.host, address.port, timeout=2)
        while True:
            await asyncio.sleep(1 - (time.monotonic() - phase) % 1)
            with suppress(TimeoutError):
                await session.get_many(_OIDS)
                answers += 1

    async def run() -> Sequence[object]:
        count = len(field.radios)
        tasks = [
            asyncio.create_task(ask(r, n // 25 * 25 / count)) for n, r in enumerate(field.radios)
        ]
        await asyncio.sleep(2)
        before, started = answers, time.monotonic()
        cores = await asyncio.to_thread(field.cores, seconds, time.process_time)
        rate = (answers - before) / (time.monotonic() - started)
        for task in tasks:
            task.cancel()
        return "the library alone, in a plain loop", f"{cores:.2f}", f"{rate:.0f} readings a second"

    return asyncio.run(run())


def poller(field: Field, seconds: float) -> Sequence[object]:
    with follow(tally := Tally(field), field.telemetry, field.plan):
        time.sleep(WARM_UP_SECONDS)
        before, started = tally.readings, time.monotonic()
        cores = field.cores(seconds, time.process_time)
        rate = (tally.readings - before) / (time.monotonic() - started)
    delays = f"median {np.median(tally.delays):.2f} s, at most {max(tally.delays):.2f} s"
    return "the poller", f"{cores:.2f}", f"{rate:.0f} readings a second; a change takes {delays}"


def whole_controller(field: Field, seconds: float) -> Sequence[object]:
    with _shadow_controller(field) as (pid, client):
        time.sleep(2 * WARM_UP_SECONDS)
        decisions = client.status().reaction_count
        cores = field.cores(seconds, lambda: _cpu_seconds(pid))
        status = client.status()
    ages = [way.age for link in status.links for way in link.directions[:1] if way.age is not None]
    outcome = (
        f"{len(ages)} links heard within {max(ages):.1f} s; "
        f"{status.reaction_count - decisions} decisions on {len(field.plan.tunnels):,} tunnels"
    )
    return "`run --shadow --record --no-refine`", f"{cores:.2f}", outcome


@contextmanager
def _shadow_controller(field: Field) -> Iterator[tuple[int, Client]]:
    with tempfile.TemporaryDirectory() as name:
        plan, inventory = Path(name, "plan.json"), Path(name, "inventory.json")
        write_plan(field.plan, plan)
        inventory.write_text(Inventory(telemetry=field.telemetry).model_dump_json())
        command = [
            sys.executable,
            "-m",
            "flowthin",
            "run",
            str(plan),
            "--inventory",
            str(inventory),
        ]
        command += ["--shadow", "--record", f"{name}/r.csv", "--no-refine", "--grpc", "0", "--json"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            try:
                assert process.stdout
                printed = b"".join(takewhile(lambda line: line != b"}\n", process.stdout)) + b"}"
                with Client(json.loads(printed)["grpc"]) as client:
                    yield process.pid, client
            finally:
                process.terminate()


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main(count: int = 1000, seconds: int = 30) -> None:
    with ExitStack() as stack:
        field = Field(stack, count)
        print(f"{count:,} radios, once a second; {count - field.answering} are silent.\n")
        measures = bare_library, poller, whole_controller
        print_table(("Who polls", "Cores", "Outcome"), (each(field, seconds) for each in measures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
