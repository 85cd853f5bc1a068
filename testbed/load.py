"""The traffic that an emulation offers, and the scale at which a machine can carry it."""

import os
from collections import defaultdict

from planner.errors import InputError
from planner.model.plan import Plan
from testbed.layout import FRAME_BYTES
from testbed.options import Transport
from testbed.traffic import Stream

OFFERED = 1.5
"""Sites offer this multiple of their full promise, so that the meters decide what passes."""

_MOST_TCP_STREAMS = 200
_USUAL_FORWARDINGS = 50_000 if (os.cpu_count() or 1) > 1 else 20_000
_MOST_FORWARDINGS = 400_000
"""Frames a second, counted at each switch that they cross. One thread forwards them all."""
_TCP_COST = 2
"""Each segment brings an acknowledgement."""
_CACHED_TUNNELS, _UNCACHED_COST = 400, 3
"""With more tunnels than this, most frames miss the switches' cache."""


def offered_streams(plan: Plan, transport: Transport = Transport.UDP) -> list[tuple[str, Stream]]:
    """A stream for each direction of each demand that is promised anything, with its demand."""
    streams = []
    for demand, promise in zip(plan.demands, plan.promises, strict=True):
        ways = [(demand.source, demand.target), (demand.target, demand.source)]
        for source, target in ways[: 1 if plan.directed else 2] if promise else ():
            streams.append((demand.id, Stream(source, target, OFFERED * promise, transport)))
    if not streams:
        raise InputError("the plan promises nothing, so there is no traffic to emulate")
    if transport == Transport.TCP:
        _require_fit_for_tcp(streams)
    return streams


def fitting_scale(plan: Plan, transport: Transport, wanted: float | None) -> float:
    """`wanted` if a machine can carry the plan at that scale; if absent, one that is easy."""
    cost = _TCP_COST if transport == Transport.TCP else 1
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
