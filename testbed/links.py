"""Links that really fade and fail, made of the kernel's queues.

Each direction has two queues. Labelled traffic waits in one that is served at the link's current
capacity. BFD and bandwidth notifications take the other, as a radio gives them priority: a faded
or congested link is still alive.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

from planner.model.plan import Plan
from testbed.layout import BURST_MS, FRAME_BYTES, Layout
from testbed.sandbox import Sandbox

_DATA, _CONTROL = "1:1", "1:2"
_LABELLED = "protocol mpls_uc u32 match u8 0 0"
_CONTROL_QUEUE = 100
_LEAST_QUEUE = 100
_LEAST_BITS_PER_SECOND = 8000
"""Below this a link passes nothing. One frame would otherwise block it long after a recovery."""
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
    """The labelled frames of one direction of a link."""

    passed: int
    dropped: int
    delay: float
    """Seconds that a frame would wait now."""


class Links:
    def __init__(self, sandbox: Sandbox, layout: Layout, plan: Plan, scale: float) -> None:
        self._sandbox, self._ends = sandbox, layout.ends
        self._planned = {link.id: link.capacity * scale * 1e6 for link in plan.links}
        self.conditions: Mapping[str, Condition] = dict.fromkeys(self._ends, Condition())
        self._batch("tc", [line for link in self._ends for line in self._installation(link)])

    def change(self, wanted: Mapping[str, Condition]) -> None:
        shaping, carriers = [], []
        for link, new in wanted.items():
            old = self.conditions[link]
            for interface in self._interfaces(link):
                if new.share != old.share:
                    shaping.append(f"class change {self._data_class(interface, link, new)}")
                before = self._queues(interface, link, old)
                shaping += [q for q in self._queues(interface, link, new) if q not in before]
            if (new.fault is Fault.CUT) != (old.fault is Fault.CUT):
                # A veth has carrier while its peer is up.
                state = "down" if new.fault is Fault.CUT else "up"
                carriers.append(f"link set {self._interfaces(link)[0]} {state}")
        self._batch("tc", shaping)
        self._batch("ip", carriers)
        self.conditions = {**self.conditions, **wanted}

    def counters(self) -> dict[str, tuple[Queue, ...]]:
        """For each link, the direction from `a` and then that from `b`."""
        listed = json.loads(self._sandbox.run(["tc", "-s", "-j", "qdisc", "show"]))
        qdiscs = {(qdisc["dev"], qdisc["handle"]): qdisc for qdisc in listed}

        def queue(link: str, interface: str) -> Queue:
            # The data queue's own counters are lost whenever it is replaced.
            both, control = qdiscs[interface, "1:"], qdiscs[interface, "20:"]
            return Queue(
                passed=both["packets"] - control["packets"],
                dropped=both["drops"] - control["drops"],
                delay=8 * both["backlog"] / self._rate(link, self.conditions[link]),
            )

        return {
            link: tuple(queue(link, interface) for interface in self._interfaces(link))
            for link in self._ends
        }

    def _interfaces(self, link: str) -> list[str]:
        return [end.interface for end in self._ends[link]]

    def _rate(self, link: str, condition: Condition) -> int:
        return max(round(self._planned[link] * condition.share), _LEAST_BITS_PER_SECOND)

    def _installation(self, link: str) -> Iterator[str]:
        for name in self._interfaces(link):
            yield f"qdisc replace dev {name} root handle 1: htb default 2"
            yield f"class add {self._data_class(name, link, Condition())}"
            yield f"class add {_class(name, _CONTROL, 10**9)}"
            yield f"filter add dev {name} parent 1: {_LABELLED} flowid {_DATA}"
            yield from self._queues(name, link, Condition())

    def _data_class(self, interface: str, link: str, condition: Condition) -> str:
        return _class(interface, _DATA, self._rate(link, condition))

    def _queues(self, interface: str, link: str, condition: Condition) -> tuple[str, str]:
        """The data queue holds what the meters admit in a burst.

        It drops at its head, because a drop at the tail would make Open vSwitch abandon the rest of
        its batch, uncounted.
        """
        silent = condition.fault is Fault.BLACKHOLE
        frames = round(self._planned[link] * max(BURST_MS.values()) / 1000 / (8 * FRAME_BYTES))
        data = f"handle 10: pfifo_head_drop limit {max(frames, _LEAST_QUEUE)}"
        if silent or self._rate(link, condition) == _LEAST_BITS_PER_SECOND:
            data = "handle 11: blackhole"
        control = f"handle 20: pfifo limit {0 if silent else _CONTROL_QUEUE}"
        replace = f"qdisc replace dev {interface} parent"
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
