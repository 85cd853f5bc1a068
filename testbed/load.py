"""The traffic that an emulation offers, and the scale at which a machine can carry it."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from planner.errors import InputError
from planner.model.dscp import EXPEDITED_FORWARDING
from planner.model.network import Demand
from planner.model.plan import Plan
from testbed.layout import FRAME_BYTES
from testbed.options import Load, Transport
from testbed.traffic import Stream

OFFERED = 1.5
"""Sites offer this multiple of their full promise, so that the meters decide what passes."""
VOICE_OFFERED = 0.5
"""The same for voice, whose promise is sized for its busiest hour."""

_SWELL = 0.25
_VOICE_BYTES = 214
_CALL_MBITS = 50 * 8e-6 * _VOICE_BYTES
"""G.711 in RTP, with a frame every 20 ms."""
_PROBE_BYTES = 64
_FOLLOWED_PER_STREAM, _MOST_FOLLOWED = 50.0, 800.0
"""Frames a second whose own delay is logged; every frame of voice is."""
_MOST_FLOWS, _MOST_CONNECTIONS = 50_000, 8000
_MOST_TCP_STREAMS = 200
_USUAL_FORWARDINGS = 50_000 if (os.cpu_count() or 1) > 1 else 20_000
_MOST_FORWARDINGS = 400_000
"""Frames a second, counted at each switch that they cross. One thread forwards them all."""
_TCP_COST = 2
"""Each segment brings an acknowledgement."""
_AGENTS_COST = 2
"""Excess traffic crosses the network too, and each frame passes more queues."""
_CACHED_TUNNELS, _UNCACHED_COST = 400, 3
"""With more tunnels than this, most frames miss the switches' cache."""


def offered_streams(plan: Plan, transport: Transport = Transport.UDP) -> list[tuple[str, Stream]]:
    """A stream for each direction of each demand that is promised anything, with its demand."""
    return streams_for(plan, Load(transport))


def streams_for(plan: Plan, load: Load) -> list[tuple[str, Stream]]:
    """As `offered_streams`. InputError if `load` cannot be sent."""
    if load.flows is not None and not 1 <= load.flows <= _MOST_FLOWS:
        raise InputError(f"give from 1 to {_MOST_FLOWS:,} flows", place="`flows=`")
    streams = []
    for demand, promise in zip(plan.demands, plan.promises, strict=True):
        ways = [(demand.source, demand.target), (demand.target, demand.source)]
        for source, target in ways[: 1 if plan.directed else 2] if promise else ():
            flows = load.flows if demand.split else 1
            if is_voice(demand):
                stream = _voice(source, target, VOICE_OFFERED * promise, flows)
            else:
                stream = Stream(source, target, OFFERED * promise, load.transport, flows)
                stream = replace(
                    stream, dscp=_code_point(plan, demand), swell=_SWELL * load.swelling
                )
            streams.append((demand.id, stream))
    if not streams:
        raise InputError("the plan promises nothing, so there is no traffic to emulate")
    if load.transport == Transport.TCP:
        _require_fit_for_tcp(streams)
    return streams


def is_voice(demand: Demand) -> bool:
    return EXPEDITED_FORWARDING in demand.dscp


def with_followed_frames(streams: Sequence[Stream], voice: bool, scale: float) -> list[Stream]:
    """`streams`, and after them those that show each class's delay and loss, or are calls.

    TCP hides both, so a thin stream of small UDP frames runs beside each of its streams.
    """
    per_second = min(_FOLLOWED_PER_STREAM, _MOST_FOLLOWED / len(streams))
    followed, added = [], []
    for stream in streams:
        if stream.transport == Transport.TCP:
            rate = per_second * 8e-6 * _PROBE_BYTES / scale
            probe = {"transport": Transport.UDP, "frame_bytes": _PROBE_BYTES, "log_every": 1}
            added.append(replace(stream, rate=rate, swell=0.0, **probe))  # type: ignore[arg-type]
        elif not stream.log_every:
            frames = stream.rate * scale / (8e-6 * stream.frame_bytes)
            stream = replace(stream, log_every=math.ceil(frames / per_second) | 1)
        followed.append(stream)
    pairs = dict.fromkeys((stream.source, stream.target) for stream in streams if voice)
    talking = {(s.source, s.target) for s in streams if s.dscp == EXPEDITED_FORWARDING}
    added += (_voice(*pair, _CALL_MBITS / scale, 1) for pair in pairs if pair not in talking)
    return followed + added


def _voice(source: str, target: str, rate: float, flows: int | None) -> Stream:
    return Stream(
        source, target, rate, Transport.UDP, flows, _VOICE_BYTES, EXPEDITED_FORWARDING, log_every=1
    )


def _code_point(plan: Plan, demand: Demand) -> int:
    """One of the demand's own; or else the lowest that no demand between its sites claims."""
    if demand.dscp:
        return demand.dscp[0]
    ends = {demand.source, demand.target}
    claimed = {p for d in plan.demands if d.dscp and {d.source, d.target} == ends for p in d.dscp}
    return min(set(range(64)) - claimed, default=0)


def fitting_scale(
    plan: Plan, transport: Transport, wanted: float | None, *, has_agents: bool = False
) -> float:
    """`wanted` if a machine can carry the plan at that scale; if absent, one that is easy."""
    cost = _TCP_COST if transport == Transport.TCP else 1
    cost *= _AGENTS_COST if has_agents else 1
    cost *= _UNCACHED_COST if len(plan.tunnels) > _CACHED_TUNNELS else 1
    at_full_scale = max(cost * _forwardings(plan), 1.0)
    usual = float(f"{min(1.0, _USUAL_FORWARDINGS / at_full_scale):.2g}")
    if wanted is None:
        return usual
    if not 0 < wanted * at_full_scale <= _MOST_FORWARDINGS:
        raise InputError(
            f"a scale of {wanted:g} is out of reach",
            place="`scale=`",
            remedy=f"it lies above 0 and below {_MOST_FORWARDINGS / at_full_scale:.2g}; "
            f"the default for this plan is {usual:g}",
        )
    return wanted


def _forwardings(plan: Plan) -> float:
    nominal: defaultdict[str, float] = defaultdict(float)
    for tunnel in plan.tunnels:
        nominal[tunnel.demand] += tunnel.nominal
    mbits = OFFERED * sum(plan.promises)
    for tunnel in (tunnel for tunnel in plan.tunnels if tunnel.nominal):
        offered = OFFERED * plan.promises[plan.demand_index[tunnel.demand]]
        mbits += len(tunnel.links) * tunnel.nominal * min(1.0, offered / nominal[tunnel.demand])
    return (1 if plan.directed else 2) * mbits * 1e6 / (8 * FRAME_BYTES)


def _require_fit_for_tcp(streams: list[tuple[str, Stream]]) -> None:
    connections = sum(s.flows or 0 for _, s in streams if s.transport == Transport.TCP)
    if connections > _MOST_CONNECTIONS:
        raise InputError(
            f"that makes {connections:,} TCP connections, and the limit is {_MOST_CONNECTIONS:,}",
            place="`flows=`",
        )
    if len(streams) > _MOST_TCP_STREAMS:
        raise InputError(
            f"the plan has {len(streams):,} directions of demands, "
            f"and TCP is emulated for {_MOST_TCP_STREAMS} at most",
            remedy="use UDP",
        )
    pairs = {(stream.source, stream.target) for _, stream in streams}
    for demand, stream in streams:
        if (stream.target, stream.source) not in pairs:
            raise InputError(
                f"demand {demand!r} has no way back for TCP's acknowledgements",
                remedy="use UDP, or plan a demand in the other direction",
            )
