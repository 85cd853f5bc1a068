"""What taking in reports costs: in the link monitor, beside watchers, and as a long stream.

The controller runs polska in a process of its own, without switches: this measures the way in.
Usage: python -m benchmarks.telemetry [SECONDS OF STREAMING]
"""

import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path

import grpc
import numpy as np

from benchmarks.common import DATA, print_table, resident_mib, timed
from controller.api import limits
from controller.api.client import Client, UnreachableError
from controller.api.v1.controller_pb2 import WatchRequest
from controller.api.v1.controller_pb2_grpc import ControllerStub
from controller.core.links import Damping, LinkMonitor
from controller.core.reports import Report
from planner import thinning
from planner.formats import read_network, write_plan
from planner.model.plan import Plan
from planner.model.states import States
from testbed.layout import Layout

STREAM_RATE = 1000


def storm(plan: Plan, source: str = "grpc") -> Iterator[list[Report]]:
    chance = random.Random(1)
    for link in cycle(plan.links):
        yield [Report(link.id, share=chance.uniform(0.5, 1), source=source, valid_for=3.5)]


def monitor_row(link_count: int, count: int = 20_000) -> tuple[object, ...]:
    links = [{"id": f"L{n}", "a": "A", "b": "B", "capacity": 100} for n in range(link_count)]
    plan = Plan.model_validate({"links": links})
    monitor, batches = LinkMonitor(plan, Damping()), list(islice(storm(plan, "eth-bn"), count))
    times = (np.arange(count) / STREAM_RATE).tolist()
    _, applying = timed(lambda: list(map(monitor.apply, batches, times)))
    _, asking = timed(lambda: [monitor.next_deadline() for _ in batches])
    return link_count, f"{applying / count * 1e6:.1f}", f"{asking / count * 1e6:.1f}"


@contextmanager
def controller_for(plan: Plan) -> Iterator[tuple[str, int]]:
    """A controller's gRPC address and process id."""
    with tempfile.TemporaryDirectory() as name:
        folder, address = Path(name), f"unix:{name}/grpc"
        write_plan(plan, folder / "plan.json")
        (folder / "inventory.json").write_text(Layout(plan).inventory().model_dump_json())
        files = {"plan": "plan.json", "inventory": "inventory.json", "refine": False}
        (folder / "run.json").write_text(json.dumps(files | {"openflow": "0", "grpc": address}))
        command = [sys.executable, "-m", "controller", "run.json"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
            try:
                with Client(address) as client:
                    while process.poll() is None and not answers(client):
                        time.sleep(0.2)
                yield address, process.pid
            finally:
                process.terminate()


def answers(client: Client) -> bool:
    with suppress(UnreachableError):
        return client.status().revision > 0
    return False


def watcher_row(plan: Plan, address: str, count: int, reading: bool) -> tuple[object, ...]:
    def drain(updates: Iterator[object]) -> None:
        with suppress(grpc.RpcError):
            for _ in updates:
                pass

    with Client(address) as client, ExitStack() as watchers:
        for _ in range(count):
            channel = watchers.enter_context(grpc.insecure_channel(address))
            updates = ControllerStub(channel).Watch(WatchRequest())
            watchers.callback(updates.cancel)
            if reading:
                threading.Thread(target=drain, args=[updates]).start()
        delays = [client.report(batch).reaction_ms for batch in islice(storm(plan), 500)]
    time.sleep(1.5)  # until the controller has noticed that they are gone
    label = f"{count} that {'read' if reading else 'never read'}" if count else "none"
    return label, *(f"{ms:.2f}" for ms in np.percentile(delays, [50, 99]))


def stream_row(plan: Plan, address: str, pid: int, seconds: float) -> tuple[object, ...]:
    count, memory, last = round(seconds * STREAM_RATE), [], {}

    def paced() -> Iterator[list[Report]]:
        started = time.monotonic()
        for number, batch in enumerate(islice(storm(plan), count), 1):
            time.sleep(max(0.0, started + number / STREAM_RATE - time.monotonic()))
            if number in (count // 5, count):
                memory.append(resident_mib(pid))
            last[batch[0].link] = batch[0].share or 0.0
            yield batch

    with Client(address) as client:
        summary, took = timed(lambda: client.stream(paced()))
        current = all(np.isclose(1 - link.fade, last[link.id]) for link in client.status().links)
    return summary.accepted, f"{took:.2f}", *(f"{mib:.1f}" for mib in memory), current


def main(seconds: float = 300) -> None:
    print_table(("Links", "A report, µs", "The next deadline, µs"), map(monitor_row, (18, 400)))
    tiers = [{"links": 1, "fade": 0.5, "keep": 1}, {"links": 2, "fade": 0.4, "keep": 0.95}]
    network = read_network(DATA / "sndlib" / "polska.txt")
    plan = thinning.plan(network, States.model_validate({"tiers": tiers}))
    most = limits.OPEN_CALLS["watch"]
    with controller_for(plan) as (address, pid):
        crowds = ((0, False), (most, False), (most, True))
        print()
        print_table(
            ("Watchers", "Report to decision, median ms", "p99 ms"),
            (watcher_row(plan, address, *crowd) for crowd in crowds),
        )
        print()
        print_table(
            ("Reports", "Seconds", "MiB after a fifth", "MiB at the end", "At the last values"),
            [stream_row(plan, address, pid, seconds)],
        )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
