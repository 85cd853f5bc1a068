"""From a capacity report to the last barrier reply, on polska and real Open vSwitch. Needs root.

The baselines send the very same messages, in the same rounds, over bare sockets to the same
switches: once built with os-ken's classes as any application does, and once encoded beforehand.
"""

import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from typing import Any

import numpy as np
from os_ken.ofproto import ofproto_v1_5 as ofp
from os_ken.ofproto import ofproto_v1_5_parser as parser

from benchmarks.common import DATA, print_table
from benchmarks.deciding import Round, programmed, rounds_after
from controller.core.entries import Change, Group, Meter
from controller.core.reports import Report
from controller.openflow import encode
from planner.formats import read_network
from planner.model.states import States
from planner.thinning import plan
from testbed.emulation import Emulation, open_emulation

STORMS = 100
PAUSE = 0.02
BETWEEN_STORMS = 1.1
"""The meters are read meanwhile, which lets a link pay for the bursts of its last changes."""
PHASES = ("fade", "recovery")
"""They are timed apart, as the controller may hold a rise back, but never a decrease."""
SENDERS = ("controller", "os-ken", "encoded beforehand")
_DP_HASH = [0, *np.frombuffer(b"dp_hash".ljust(24, b"\0"), ">u4").tolist()]


def with_os_ken(changes: list[Change]) -> bytes:
    return b"".join(encode.serialised(_os_ken_message(change), 1) for change in changes)


def _os_ken_message(change: Change) -> Any:
    entry = change.entry
    if isinstance(entry, Meter):
        band = parser.OFPMeterBandDrop(entry.kbps, entry.burst_kbits)
        flags = encode.METER_FLAGS
        return parser.OFPMeterMod(encode.PROTOCOL, ofp.OFPMC_MODIFY, flags, entry.id, [band])
    assert isinstance(entry, Group)
    buckets = [
        parser.OFPBucket(
            number,
            list(map(encode.os_ken_action, bucket.actions)),
            [parser.OFPGroupBucketPropWeight(ofp.OFPGBPT_WEIGHT, weight=bucket.weight)],
        )
        for number, bucket in enumerate(entry.buckets)
    ]
    method = parser.OFPGroupPropExperimenter(0xFFFF, None, 0x154D, 1, _DP_HASH)
    return parser.OFPGroupMod(
        encode.PROTOCOL, ofp.OFPGC_MODIFY, ofp.OFPGT_SELECT, entry.id, buckets=buckets,
        properties=[method],
    )  # fmt: skip


class BareSockets:
    def __init__(self, emulation: Emulation, closing: ExitStack) -> None:
        self._sockets = {}
        for node, station in emulation.network.layout.stations.items():
            sock = self._sockets[node] = closing.enter_context(socket.socket(socket.AF_UNIX))
            sock.connect(str(emulation.network.sandbox.file(f"{station.switch}.mgmt")))
            sock.sendall(encode.HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_HELLO, 8, 0))
            sock.recv(1024)

    def time(self, rounds: list[Round], encode_beforehand: bool) -> float:
        """Seconds from the first message to the last barrier reply."""
        ready = [{node: with_os_ken(changes) for node, changes in r.items()} for r in rounds]
        time.sleep(PAUSE)
        started = time.perf_counter()
        for writes, encoded in zip(rounds, ready, strict=True):
            for node, changes in writes.items():
                messages = encoded[node] if encode_beforehand else with_os_ken(changes)
                self._sockets[node].sendall(messages + encode.barrier(2))
            for node in writes:
                if (kind := self._sockets[node].recv(1024)[1]) != ofp.OFPT_BARRIER_REPLY:
                    raise RuntimeError(f"switch {node} answered with a message of type {kind}")
        return time.perf_counter() - started


def storms(links: list[str]) -> Iterator[list[list[Report]]]:
    """One or two links lose 40%, and recover."""
    chance = np.random.default_rng(0)
    for number in range(STORMS):
        hit = chance.choice(links, 1 + number % 2, replace=False)
        yield [[Report(str(link), share=share) for link in hit] for share in (0.6, 1.0)]


def measure(
    emulation: Emulation, bare: BareSockets
) -> tuple[list[int], dict[tuple[str, str], list[float]]]:
    """The messages of each update, and the milliseconds by phase and sender."""
    network = emulation.network
    twin = programmed(network.plan, network.layout.inventory(), network.scale)
    counts: list[int] = []
    times: dict[tuple[str, str], list[float]] = {key: [] for key in product(PHASES, SENDERS)}
    for storm in storms(list(network.plan.link_index)):
        time.sleep(BETWEEN_STORMS)
        updates = [rounds_after(twin, reports) for reports in storm]
        for phase, reports, rounds in zip(PHASES, storm, updates, strict=True):
            time.sleep(PAUSE)
            decision = emulation.controller.client.report(reports)
            # Compare only like with like: an audit may add repairs of the bare sockets' work.
            if decision.messages != sum(len(c) for writes in rounds for c in writes.values()):
                continue
            counts.append(decision.messages)
            times[phase, "controller"].append(decision.reaction_ms)
        for name, beforehand in (("os-ken", False), ("encoded beforehand", True)):
            for phase, rounds in zip(PHASES, updates, strict=True):
                times[phase, name].append(1000 * bare.time(rounds, beforehand))
    return counts, times


def main() -> None:
    network = read_network(DATA / "sndlib" / "polska.txt")
    polska = plan(network, States.uniform(0.4, [1, 0.95]))
    with open_emulation(polska, refine=False) as emulation, ExitStack() as closing:
        counts, times = measure(emulation, BareSockets(emulation, closing))
    print(
        f"{len(counts)} updates of {np.median(counts):.0f} messages (median), {max(counts)} at most"
    )
    rows = []
    for (phase, sender), ms in times.items():
        ratio = np.median(times[phase, "controller"]) / np.median(ms)
        figures = (*np.percentile(ms, [50, 99]), ratio)
        rows.append([phase, sender, len(ms), *(f"{figure:.2f}" for figure in figures)])
    headings = "Update", "Sender", "Count", "Median, ms", "p99, ms", "Controller's median over this"
    print_table(headings, rows)


if __name__ == "__main__":
    main()
