"""The traffic generator: one process that sends and receives for every host.

It reads its streams as JSON on standard input, and keeps their counters in the file that its
first argument names, and a log of single frames in the second. The third is the time between its
rounds. After SIGTERM it stops sending, and
exits once nothing arrives any more.
"""

import heapq
import json
import math
import mmap
import select
import signal
import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from testbed import linux

COUNTERS = ("sent", "received", "delay", "longest_gap", "last_arrival")
_SENT, _RECEIVED, _DELAY, _LONGEST_GAP, _LAST_ARRIVAL = range(len(COUNTERS))

UDP_HEADERS, TCP_HEADERS = 42, 66
"""Bytes of a frame that are not payload."""
STAMP = struct.Struct("Iid")
"""What each payload starts with: its stream's number, its row in the log, and when it was sent."""
LOG_COLUMNS = ("stream", "sent", "delay")
"""The log is a ring. A delay is NaN until its frame arrives."""
_NOT_LOGGED = -1

_UDP_HEADER = struct.Struct("!HHHH")
_TIMESPEC = struct.Struct("ll")
_SO_TIMESTAMPNS = 35
_FIRST_PORT = 10_000
_MOST_ARREARS = 0.25
"""After a longer stall, packets that are overdue are skipped and not sent in one burst."""
_QUIET = 0.3
_UNSENT_SECONDS = 0.1
_FULL_SECONDS = 0.003
"""Connections that were all full are left alone for so long: asking them all is costly."""
_CONNECT_SECONDS = 20
_GOLDEN_RATIO = 0.6180339887
_SWELL_SECONDS = 9.0

Send = Callable[[bytes], bool]
"""Sends one packet that starts with a stamp. False if there is no room for it."""


class StreamSpec(NamedTuple):
    """One stream. Hosts are known by a process in their namespace."""

    source_pid: int
    target_pid: int
    target_address: str
    interval: float
    frame_bytes: int
    flows: int
    tcp: bool
    dscp: int
    swell: float
    log_every: int
    """One in this many frames is logged; none if 0."""


class TrafficGenerator:
    def __init__(
        self, specs: list[StreamSpec], counters: "memoryview[float]", log: "memoryview[float]"
    ) -> None:
        self._specs, self._counters, self._log = specs, counters, log
        self._log_row = 0
        self._poller = select.epoll()
        self._readers: dict[int, Callable[[], None]] = {}
        self._udp_port = cache(self._listen_for_udp)
        self._senders = [self._tcp(spec) if spec.tcp else self._udp(spec) for spec in specs]
        self.sending = True

    def run(self, tick: float) -> None:
        started = time.monotonic()
        # Stagger the streams: sent at the same instant, they would overflow the meters' buckets.
        schedule = sorted(
            (started + spec.interval * (number * _GOLDEN_RATIO % 1), number)
            for number, spec in enumerate(self._specs)
        )
        while self.sending:
            self._send_due(schedule)
            self._receive(0)
            time.sleep(tick)
        while self._receive(_QUIET):
            pass

    def _send_due(self, schedule: list[tuple[float, int]]) -> None:
        now = time.monotonic()
        while schedule and schedule[0][0] <= now:
            due, number = schedule[0]
            if now - due < _MOST_ARREARS:
                self._send(number)
            spec = self._specs[number]
            pace = 1 + spec.swell * math.sin(
                math.tau * (due / _SWELL_SECONDS + number * _GOLDEN_RATIO)
            )
            heapq.heapreplace(schedule, (due + spec.interval / pace, number))

    def _send(self, number: int) -> None:
        sent, every = number * len(COUNTERS) + _SENT, self._specs[number].log_every
        row = self._log_row if every and not self._counters[sent] % every else _NOT_LOGGED
        if self._senders[number](STAMP.pack(number, row, time.time())):
            self._counters[sent] += 1
            if row != _NOT_LOGGED:
                for place, value in enumerate((number, time.monotonic(), math.nan), row):
                    self._log[place] = value
                self._log_row = (row + len(LOG_COLUMNS)) % len(self._log)

    def _receive(self, patience: float) -> bool:
        ready = self._poller.poll(patience)
        for descriptor, _ in ready:
            with suppress(BlockingIOError):
                self._readers[descriptor]()
        return bool(ready)

    def _count_arrival(self, payload: bytes | bytearray, arrived: float) -> None:
        number, log_row, sent = STAMP.unpack_from(payload)
        if log_row != _NOT_LOGGED:
            self._log[log_row + LOG_COLUMNS.index("delay")] = arrived - sent
        counters, row = self._counters, number * len(COUNTERS)
        if counters[row + _RECEIVED]:
            gap = arrived - counters[row + _LAST_ARRIVAL]
            counters[row + _LONGEST_GAP] = max(gap, counters[row + _LONGEST_GAP])
        counters[row + _LAST_ARRIVAL] = arrived
        counters[row + _DELAY] += arrived - sent
        counters[row + _RECEIVED] += 1

    def _watch(self, sock: socket.socket, read: Callable[[socket.socket], None]) -> None:
        sock.setblocking(False)
        self._readers[sock.fileno()] = partial(read, sock)
        self._poller.register(sock, select.EPOLLIN)

    def _udp(self, spec: StreamSpec) -> Send:
        """A raw socket lets each packet come from another port without a socket for each."""
        sock, port = _raw_socket(spec.source_pid, spec.dscp), self._udp_port(spec.target_pid)
        length = _UDP_HEADER.size + spec.frame_bytes - UDP_HEADERS
        padding = bytes(length - _UDP_HEADER.size - STAMP.size)
        ports = cycle(range(_FIRST_PORT, _FIRST_PORT + spec.flows))

        def send(stamp: bytes) -> bool:
            header = _UDP_HEADER.pack(next(ports), port, length, 0)
            try:
                sock.sendto(header + stamp + padding, (spec.target_address, 0))
            except OSError:
                return False
            return True

        return send

    def _listen_for_udp(self, host: int) -> int:
        def read(sock: socket.socket) -> None:
            while True:
                stamp, extras, _, _ = sock.recvmsg(STAMP.size, socket.CMSG_SPACE(_TIMESPEC.size))
                seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
                self._count_arrival(stamp, seconds + nanoseconds / 1e9)

        sock = _socket_in(host, socket.SOCK_DGRAM)
        linux.deepen_buffers(sock)
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.bind(("", 0))
        self._watch(sock, read)
        return int(sock.getsockname()[1])

    def _tcp(self, spec: StreamSpec) -> Send:
        """Each record fills one segment, and goes to the next connection that has room."""
        size = spec.frame_bytes - TCP_HEADERS
        unsent_limit = round(size * max(2, _UNSENT_SECONDS / spec.interval / spec.flows))
        with _socket_in(spec.target_pid, socket.SOCK_STREAM, dscp=spec.dscp) as listener:
            listener.bind((spec.target_address, 0))
            listener.listen()
            listener.settimeout(_CONNECT_SECONDS)
            writers = []
            for _ in range(spec.flows):
                writers.append(_Writer(spec, listener.getsockname(), unsent_limit))
                self._watch(listener.accept()[0], partial(self._read_records, size, bytearray()))
        turns, full_until = cycle(writers), 0.0

        def send(stamp: bytes) -> bool:
            nonlocal full_until
            if time.monotonic() < full_until:
                return False
            if any(next(turns).write(stamp.ljust(size)) for _ in writers):
                return True
            full_until = time.monotonic() + _FULL_SECONDS
            return False

        return send

    def _read_records(self, size: int, received: bytearray, sock: socket.socket) -> None:
        received += sock.recv(2**20)
        while len(received) >= size:
            self._count_arrival(received, time.time())
            del received[:size]


class _Writer:
    """A TCP connection that takes whole records and never blocks."""

    def __init__(self, spec: StreamSpec, target: tuple[str, int], unsent_limit: int) -> None:
        self._socket = sock = _socket_in(spec.source_pid, socket.SOCK_STREAM, dscp=spec.dscp)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, unsent_limit)
        # The machine's default may be BBR, which a meter confuses on so slow a flow.
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
        sock.settimeout(_CONNECT_SECONDS)
        sock.connect(target)
        sock.setblocking(False)
        self._unsent = b""

    def write(self, record: bytes) -> bool:
        self._flush()
        if self._unsent:
            return False
        self._unsent = record
        self._flush()
        return True

    def _flush(self) -> None:
        if self._unsent:
            with suppress(BlockingIOError):
                self._unsent = self._unsent[self._socket.send(self._unsent) :]


def _socket_in(host: int, kind: int, protocol: int = 0, dscp: int = 0) -> socket.socket:
    linux.join_namespace(host, "net")
    sock = socket.socket(socket.AF_INET, kind, protocol)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
    return sock


@cache
def _raw_socket(host: int, dscp: int) -> socket.socket:
    sock = _socket_in(host, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.IPPROTO_UDP, dscp)
    linux.deepen_buffers(sock)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)  # it would keep a copy of all arrivals
    return sock


def _shared(path: str) -> "memoryview[float]":
    with Path(path).open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("d")


def main() -> None:
    linux.allow_many_files()
    specs = [StreamSpec(*fields) for fields in json.load(sys.stdin)]
    generator = TrafficGenerator(specs, _shared(sys.argv[1]), _shared(sys.argv[2]))
    signal.signal(signal.SIGTERM, lambda *_: setattr(generator, "sending", False))
    print("ready", flush=True)
    generator.run(float(sys.argv[3]))


if __name__ == "__main__":
    main()
