"""Test traffic between hosts, and what became of it."""

import json
import signal
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from planner.arrays import Floats
from testbed.layout import FRAME_BYTES, Layout
from testbed.options import Transport
from testbed.sandbox import RUN, Sandbox, Service, python_module
from testbed.traffic_generator import COUNTERS, LOG_COLUMNS, StreamSpec

_USUAL_FLOWS = {Transport.UDP: 1024, Transport.TCP: 32}
_LOG_ROWS = 2**21
_IN_FLIGHT = 0.3
"""Seconds for which a frame is awaited at least, before it counts as lost."""
_numbers = count(1)


@dataclass(frozen=True)
class Stream:
    """Evenly paced frames from one node's host to another's."""

    source: str
    target: str
    rate: float
    """Mbit/s of whole frames, before scaling. TCP sends less when it must."""
    transport: Transport = Transport.UDP
    flows: int | None = None
    """How many source ports take turns; many if absent."""
    frame_bytes: int = FRAME_BYTES
    dscp: int = 0
    swell: float = 0.0
    """The rate rises and falls by this share, every few seconds."""
    log_every: int = 0
    """One in this many UDP frames is followed for `Traffic.frames`; none if 0."""


@dataclass(frozen=True)
class Tally:
    """Counts per stream since the traffic began."""

    time: float
    sent: Floats
    received: Floats
    delay: Floats
    """Seconds from sender to receiver, summed over the frames received."""
    longest_gap: Floats
    """Seconds between two arrivals."""


@dataclass(frozen=True)
class Frames:
    """Single frames, in no order."""

    stream: Floats
    sent: Floats
    """When, on the clock of `Tally.time`."""
    delay: Floats
    """Seconds from sender to receiver; NaN for a frame that was lost."""


class Traffic:
    """Streams that run until `stop`."""

    def __init__(
        self,
        sandbox: Sandbox,
        layout: Layout,
        host_pids: dict[str, int],
        streams: Sequence[Stream],
        scale: float,
        tick: float,
    ) -> None:
        self.streams = tuple(streams)
        self.frame_mbits = np.array([8e-6 * stream.frame_bytes / scale for stream in streams])
        """What one frame of each stream stands for, before scaling."""
        specs = [
            StreamSpec(
                source_pid=host_pids[layout.station(stream.source).host],
                target_pid=host_pids[layout.station(stream.target).host],
                target_address=layout.station(stream.target).address,
                interval=frame_mbits / stream.rate,
                frame_bytes=stream.frame_bytes,
                flows=stream.flows or _USUAL_FLOWS[stream.transport],
                tcp=stream.transport == Transport.TCP,
                dscp=stream.dscp,
                swell=stream.swell,
                log_every=stream.log_every,
            )
            for stream, frame_mbits in zip(streams, self.frame_mbits.tolist(), strict=True)
        ]
        name = f"traffic-{next(_numbers)}"
        shape = (len(streams), len(COUNTERS))
        self._counters = np.memmap(sandbox.file(name), np.float64, "w+", shape=shape)
        log = f"{name}-frames"
        self._log = np.memmap(
            sandbox.file(log), np.float64, "w+", shape=(_LOG_ROWS, len(LOG_COLUMNS))
        )
        command = python_module("testbed.traffic_generator", RUN / name, RUN / log, str(tick))
        self._generator = generator = Service(sandbox, name, command, stdin=subprocess.PIPE)
        assert generator.process.stdin
        with generator.process.stdin as feed:
            json.dump(specs, feed)
        generator.wait_until(lambda: generator.log() == "ready\n")

    def tally(self) -> Tally:
        self._generator.check()
        return self._read()

    def delivered(self, seconds: float) -> Floats:
        """Mbit/s that each stream's receiver gets over the next `seconds`, before scaling."""
        before = self.tally()
        time.sleep(seconds)
        after = self.tally()
        mbits: Floats = (after.received - before.received) * self.frame_mbits
        return mbits / (after.time - before.time)

    def frames(self) -> Frames:
        """The last two million of those that were followed, but none that may be on its way."""
        now, rows = time.monotonic(), _LOG_ROWS
        while rows > 1 and not self._log[rows // 2, 1]:  # a page takes memory once it is read
            rows //= 2
        stream, sent, delay = np.array(self._log[:rows]).T
        patience = max(_IN_FLIGHT, 1.5 * float(np.nanmax(delay, initial=0.0)))
        ended = (sent > 0) & (
            (sent < now - patience) | (self._generator.process.poll() is not None)
        )
        return Frames(stream[ended], sent[ended], delay[ended])

    def stop(self) -> Tally:
        """Stop sending, and count once the last frames have arrived."""
        self._generator.check()
        self._generator.stop()
        return self._read()

    def abandon(self) -> None:
        """Stop at once."""
        self._generator.stop(signal.SIGKILL)

    def _read(self) -> Tally:
        sent, received, delay, longest_gap, _ = np.array(self._counters).T
        return Tally(time.monotonic(), sent, received, delay, longest_gap)
