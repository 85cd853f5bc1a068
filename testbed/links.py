"""Links that really fade and fail, made of the kernel's queues.

    port ── radio ══ radio ── port

Each radio hands what it gets from its port to the far radio, in whose two queues it waits. So a
port's own queues are left to an agent. The sites' traffic waits in one that is served at the link's
current capacity. BFD and bandwidth notifications take the other, as a radio gives them priority: a
faded or congested link is still alive.
"""

import json
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from planner.arrays import Floats
from planner.model.channels import Channels
from planner.model.plan import Plan
from testbed.layout import BURST_MS, FRAME_BYTES, Layout
from testbed.sandbox import Sandbox

_DATA, _CONTROL = "1:1", "1:2"
_SITES_TRAFFIC = (
    "protocol mpls_uc u32 match u8 0 0",
    "protocol ip u32 match ip dst 10.0.0.0/8",
    "protocol ipv6 u32 match u8 0 0",
)
_ALL_TO = "protocol all u32 match u8 0 0 action mirred egress redirect dev"
_CONTROL_QUEUE = 100
_LEAST_QUEUE = 100
_LEAST_BITS_PER_SECOND = 8000
"""Below this a link passes nothing. One frame would otherwise block it long after a recovery."""
_MOST_BITS_PER_SECOND = 10**10
"""More than the switches can forward. The fibres to the core have this."""
_CATCH_UP_SECONDS = 0.02
"""How much idle time a link may make up for, which hides the host's scheduling delays."""


class Fault(StrEnum):
    CUT = "cut"
    """Both ends lose carrier."""
    BLACKHOLE = "blackhole"
    """Every frame vanishes, and the carrier stays."""


@dataclass(frozen=True)
class Condition:
    share: float = 1.0
    """Of the planned capacity."""
    fault: Fault | None = None


@dataclass(frozen=True)
class Queue:
    """The sites' frames in one direction of a link."""

    passed: int
    dropped: int
    delay: float
    """Seconds that a frame would wait now."""
    waiting: int = 0
    offered_bits: float = 0.0
    """All that the port has sent to its radio."""
    capacity_bits: float = 0.0
    """What the link could have carried in the same time."""


class Links:
    """Directions are numbered as arcs are: 2e leaves the end `a` of link number e."""

    def __init__(self, sandbox: Sandbox, layout: Layout, plan: Plan, scale: float) -> None:
        self._sandbox, self._plan, self.scale = sandbox, plan, scale
        self._radios = [end.radio for link in plan.links for end in layout.ends[link.id]]
        self._interfaces = [self._radios[arc ^ 1] for arc in range(len(self._radios))]
        """Where each arc's queues are: at its far radio."""
        self.arcs = Channels(plan, by_arc=True)
        self._planned = np.minimum(self.arcs.capacity * scale * 1e6, _MOST_BITS_PER_SECOND)
        self._on_air = self.arcs.on_air_at_most(np.ones(len(self.arcs.sectors))) * scale * 1e6
        self._slices = np.ones(len(self.arcs))
        self._lock = threading.Lock()
        self._could_carry, self._counted_at = np.zeros(len(self.arcs)), time.monotonic()
        self.conditions: Mapping[str, Condition] = dict.fromkeys(plan.link_index, Condition())
        self._batch(
            "tc", [line for arc in range(len(self.arcs)) for line in self._installation(arc)]
        )

    def change(self, wanted: Mapping[str, Condition]) -> None:
        with self._lock:
            shaping, carriers = [], list[str]()
            for link, new in wanted.items():
                old = self.conditions[link]
                for arc in self._arcs_of(link):
                    if new.share != old.share:
                        shaping.append(f"class change {self._data_class(arc, new)}")
                    shaping += [
                        q for q in self._queues(arc, new) if q not in self._queues(arc, old)
                    ]
                if (new.fault is Fault.CUT) != (old.fault is Fault.CUT):
                    # A veth has carrier while its peer is up.
                    state = "down" if new.fault is Fault.CUT else "up"
                    carriers += (f"link set {self._radios[e]} {state}" for e in self._arcs_of(link))
            self._batch("tc", shaping)
            self._batch("ip", carriers)
            self._count_capacity()
            self.conditions = {**self.conditions, **wanted}

    def allot(self, slices: Floats) -> None:
        """Let each arc in a sector send for this share of the time."""
        with self._lock:
            changed, self._slices = np.flatnonzero(slices != self._slices).tolist(), slices
            classes = (self._data_class(arc, self._condition_of(arc)) for arc in changed)
            self._batch("tc", [f"class change {each}" for each in classes])

    def counters(self) -> dict[str, tuple[Queue, ...]]:
        """For each link, the direction from `a` and then that from `b`."""
        listed = json.loads(self._sandbox.run(["tc", "-s", "-j", "qdisc", "show"]))
        qdiscs = {(qdisc["dev"], qdisc["handle"]): qdisc for qdisc in listed}
        with self._lock:
            received, could_carry = self._sandbox.received_bytes(), self._count_capacity().tolist()

        def queue(arc: int) -> Queue:
            # The data queue's own counters are lost whenever it is replaced.
            both, control = (qdiscs[self._interfaces[arc], handle] for handle in ("1:", "20:"))
            return Queue(
                passed=both["packets"] - control["packets"],
                dropped=both["drops"] - control["drops"],
                delay=8 * both["backlog"] / self._rate(arc, self._condition_of(arc)),
                waiting=both["backlog"] // FRAME_BYTES,
                offered_bits=8 * received[self._radios[arc]],
                capacity_bits=could_carry[arc],
            )

        return {link: tuple(map(queue, self._arcs_of(link))) for link in self._plan.link_index}

    def _count_capacity(self) -> Floats:
        """The bits that each arc could have carried so far."""
        shares, now = [condition.share for condition in self.conditions.values()], time.monotonic()
        self._could_carry += (now - self._counted_at) * self._planned * np.repeat(shares, 2)
        self._counted_at = now
        return self._could_carry

    def _arcs_of(self, link: str) -> tuple[int, int]:
        return 2 * self._plan.link_index[link], 2 * self._plan.link_index[link] + 1

    def _condition_of(self, arc: int) -> Condition:
        return self.conditions[self._plan.links[arc // 2].id]

    def _rate(self, arc: int, condition: Condition) -> int:
        whole = min(self._planned[arc], self._on_air[arc] * self._slices[arc])
        return max(round(float(whole) * condition.share), _LEAST_BITS_PER_SECOND)

    def _installation(self, arc: int) -> Iterator[str]:
        name = self._interfaces[arc]
        yield f"qdisc add dev {self._radios[arc]} ingress"
        yield f"filter add dev {self._radios[arc]} ingress {_ALL_TO} {name}"
        yield f"qdisc replace dev {name} root handle 1: htb default 2"
        yield f"class add {self._data_class(arc, Condition())}"
        yield f"class add {_class(name, _CONTROL, 10**9)}"
        for match in _SITES_TRAFFIC:
            yield f"filter add dev {name} parent 1: {match} flowid {_DATA}"
        yield from self._queues(arc, Condition())

    def _data_class(self, arc: int, condition: Condition) -> str:
        return _class(self._interfaces[arc], _DATA, self._rate(arc, condition))

    def _queues(self, arc: int, condition: Condition) -> tuple[str, str]:
        """The data queue holds what the meters admit in a burst.

        It drops at its head, because a drop at the tail would make Open vSwitch abandon the rest of
        its batch, uncounted.
        """
        silent, planned = condition.fault is Fault.BLACKHOLE, float(self._planned[arc])
        frames = round(planned * max(BURST_MS.values()) / 1000 / (8 * FRAME_BYTES))
        data = f"handle 10: pfifo_head_drop limit {max(frames, _LEAST_QUEUE)}"
        if silent or round(planned * condition.share) <= _LEAST_BITS_PER_SECOND:
            data = "handle 11: blackhole"
        control = f"handle 20: pfifo limit {0 if silent else _CONTROL_QUEUE}"
        replace = f"qdisc replace dev {self._interfaces[arc]} parent"
        return f"{replace} {_DATA} {data}", f"{replace} {_CONTROL} {control}"

    def _batch(self, program: str, commands: list[str]) -> None:
        if commands:
            self._sandbox.run([program, "-batch", "-"], feed="\n".join(commands) + "\n")


def _class(interface: str, class_id: str, rate: int) -> str:
    burst = max(2 * FRAME_BYTES, round(rate / 8 * _CATCH_UP_SECONDS))
    return (
        f"dev {interface} parent 1: classid {class_id} "
        f"htb rate {rate} burst {burst} cburst {burst} quantum {FRAME_BYTES}"
    )
