"""Each function measures one cell under one kind of control, and returns its figures by name."""

import math
import statistics
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import numpy as np

from benchmarks.queues.networks import HOP_FADE, RING_FADE, gothenburg, one_hop, ring, started
from planner.model.dscp import EXPEDITED_FORWARDING
from testbed.classes import BEST_EFFORT, VOICE, class_results
from testbed.emulation import BaseEmulation, Emulation
from testbed.example import example_plan
from testbed.experiment import emulate
from testbed.load import with_followed_frames
from testbed.measurement import offered_share
from testbed.options import Control, Reporting, Transport
from testbed.storms import worst_planned_storm
from testbed.summary import ClassResult
from testbed.traffic import Stream, Traffic

Figures = dict[str, str]
TCP = Transport.TCP
_FINE_TICK = 0.001


@contextmanager
def _sending(
    emulation: BaseEmulation, streams: Sequence[Stream], tick: float = 0.004
) -> Iterator[Traffic]:
    traffic = emulation.network.send(streams, tick)
    try:
        yield traffic
    finally:
        traffic.abandon()


def changing_reports(control: Control) -> Figures:
    """Every site of the ring floods, one link is faded, and all links jitter."""
    plan = ring()
    floods = [Stream(demand.source, demand.target, 40) for demand in plan.demands]
    with started(plan, control) as emulation, _sending(emulation, floods):
        emulation.fade(plan.links[0].id, RING_FADE)
        time.sleep(0.5)
        with emulation.jittering(10) if isinstance(emulation, Emulation) else nullcontext():
            readings = []
            for _ in range(21):
                readings.append(emulation.network.links.counters())
                time.sleep(0.24)
    peak = max(
        offered_share(*direction)
        for before, after in zip(readings, readings[8:], strict=False)
        for link in before
        for direction in zip(before[link], after[link], strict=True)
    )
    return {"10 reports a second: most offered to a link in 2 s": f"{peak:.1%}"}


def site_alone(control: Control) -> Figures:
    """Each demand of the example in turn, with 32 TCP flows, against its widest tunnel.

    It counts from the first packet: a later start would add data that had waited for a lost one.
    """
    plan, shares = example_plan(), []
    with started(plan, control, scale=0.02) as emulation:
        for demand in plan.demands:
            tunnels = (tunnel for tunnel in plan.tunnels if tunnel.demand == demand.id)
            widest = max(min(plan.link(e).capacity for e in tunnel.links) for tunnel in tunnels)
            stream = Stream(demand.source, demand.target, 1.5 * widest, TCP, 32)
            with _sending(emulation, [stream]) as traffic:
                shares.append(float(traffic.delivered(3.0)[0]) / widest)
    spread = f"{min(shares):.0%}, {statistics.median(shares):.0%}"
    return {"a site alone, of its widest tunnel's narrowest link: worst, median": spread}


def clear_sky(control: Control) -> Figures:
    """All demands of the example want ten times their volume, each with 32 TCP flows."""
    plan = example_plan()
    streams = [Stream(d.source, d.target, 10 * d.volume, TCP, 32) for d in plan.demands]
    with started(plan, control, scale=0.008) as emulation, _sending(emulation, streams) as traffic:
        time.sleep(2)
        return {"clear sky: Mbit/s carried": f"{traffic.delivered(4).sum():,.0f}"}


def beside_floods(control: Control, flows: int) -> Figures:
    """In each state of the ring, two demands send TCP and the other two flood; then the reverse.

    With one flow, the demands are planned with `split: false`.
    """
    plan, shares = ring(split=flows > 1), []
    flood = max(link.capacity for link in plan.links)
    with started(plan, control) as emulation:
        for judged in (plan.demands[::2], plan.demands[1::2]):
            streams = [Stream(d.source, d.target, flood, TCP, flows) for d in judged]
            streams += [Stream(d.source, d.target, flood) for d in plan.demands if d not in judged]
            with _sending(emulation, streams) as traffic:
                for link in [None, *plan.link_index]:
                    if link:
                        emulation.fade(link, RING_FADE)
                    time.sleep(1.2)
                    delivered = traffic.delivered(1.5)
                    shares += [mbps / d.volume for d, mbps in zip(judged, delivered, strict=False)]
                    if link:
                        emulation.fade(link, 0)
    kept = sum(share >= 0.95 for share in shares)
    name = f"{flows} TCP flow{'s' * (flows > 1)} beside floods: worst share of a promise; kept"
    return {name: f"{min(shares):.1%}; {kept} of {len(shares)}"}


def voice_through_a_fade(control: Control) -> Figures:
    """Ten calls beside 32 TCP flows and a flood, while the link fades to 40 and recovers."""
    calls = Stream(
        "Hub", "Site", 0.856, flows=10, frame_bytes=214, dscp=EXPEDITED_FORWARDING, log_every=1
    )
    data, flood = Stream("Hub", "Site", 70, TCP, 32), Stream("Hub", "Neighbour", 60)
    followed = [calls, *with_followed_frames([data], voice=False, scale=1.0)]
    with started(one_hop(), control) as emulation:
        with _sending(emulation, [calls], _FINE_TICK) as traffic:
            time.sleep(1)
            idle = _classes(traffic, 0, math.inf)[VOICE].median_delay_ms or 0.0
        with _sending(emulation, [*followed, flood], _FINE_TICK) as traffic:
            time.sleep(1.5)
            start = time.monotonic()
            for fade, seconds in ((0, 2), (HOP_FADE, 4), (0, 2)):
                emulation.fade("radio", fade)
                time.sleep(seconds)
            end = time.monotonic()
            time.sleep(1.2)
            classes = _classes(traffic, start, end)

    def gained(name: str) -> str:
        return f"{(classes[name].p99_delay_ms or math.inf) - idle:.1f} ms"

    return {
        "voice through a fade: lost": f"{classes[VOICE].loss:.2%}",
        "voice: delay gained, p99": gained(VOICE),
        "bulk TCP: delay gained, p99": gained(BEST_EFFORT),
    }


def _classes(traffic: Traffic, start: float, end: float) -> dict[str, ClassResult]:
    return {c.name: c for c in class_results(traffic.streams, traffic.frames(), start, end)}


def without_the_controller(control: Control) -> Figures:
    """Five times, a flooded link falls from 100 to 40, and its radio says so by ETH-BN."""
    floods = [Stream("Hub", target, 60) for target in ("Site", "Neighbour")]
    with started(one_hop(), control, reporting=Reporting.ETH_BN) as emulation:
        if isinstance(emulation, Emulation):
            emulation.controller.kill()
        with _sending(emulation, floods, _FINE_TICK):
            reactions, dropped = [], 0
            for _ in range(5):
                time.sleep(1)
                before = emulation.network.links.counters()["radio"][0]
                seconds, excess = _excess_after_a_fade(emulation)
                reactions.append(
                    peak if (peak := float(seconds[excess.argmax()])) < 1 else math.inf
                )
                dropped += emulation.network.links.counters()["radio"][0].dropped - before.dropped
                emulation.fade("radio", 0)
    followed = f"{1000 * statistics.median(reactions):.0f}, {1000 * max(reactions):.0f} ms"
    return {
        "controller killed: fade followed in, median and worst": followed.replace(
            "inf, inf ms", "never"
        ),
        "controller killed: frames that the radio dropped": f"{dropped:,}",
    }


def _excess_after_a_fade(emulation: BaseEmulation) -> tuple[np.ndarray, np.ndarray]:
    """Moments from the start of a fade, and the bits offered since beyond the new capacity.

    The fade has been followed when that excess stops growing.
    """
    network, samples = emulation.network, []
    radio = network.layout.ends["radio"][0].radio
    with ThreadPoolExecutor(1) as thread:
        thread.submit(emulation.fade, "radio", HOP_FADE)
        end = time.monotonic() + 1.5
        while (now := time.monotonic()) < end:
            samples.append((now, 8 * network.sandbox.received_bytes()[radio]))
            time.sleep(0.001)
    seconds, bits = (np.array(samples) - samples[0]).T
    return seconds, bits - seconds * 1e6 * network.plan.link("radio").capacity * (1 - HOP_FADE)


def real_rain(control: Control) -> Figures:
    """As `flowthin emulate --trace --worst 10 --scale 0.012`: the planned steps that thin most."""
    plan, trace = gothenburg()
    storm = worst_planned_storm(plan, trace, 10)
    if control is Control.QUEUES:  # 24 agents on one machine take longer to settle
        events = tuple(event.replace(at=1.5 * event.at) for event in storm.events)
        storm = storm.replace(events=events, duration=1.5 * storm.seconds)
    summary = emulate(plan, storm, scale=0.012, enforce=control)
    states = [state for state in summary.states if state.inside_plan]
    kept, judged = sum(s.promises_kept for s in states), sum(s.promises_judged for s in states)
    worst = min(state.worst.share for state in states)
    spoilt = " (the machine fell behind)" * summary.fell_behind
    return {"real rain: worst share of a promise; kept": f"{worst:.1%}; {kept} of {judged}{spoilt}"}
