"""Sectors whose links really share air time.

The kernel has no queue in which a slow link's frames count for more than a fast one's. So, as a
mast's scheduler does, this watches what each link is offered, and cuts all of a sector's links
down in proportion while together they need more time than there is.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from planner.arrays import Floats
from planner.errors import FlowthinError
from planner.model.channels import Channels
from testbed.layout import FRAME_BYTES
from testbed.links import Links

PERIOD = 0.2
"""Seconds between two looks at the links."""
_LEAST_TIME = 0.01
"""Kept for a link that was idle, so that its traffic can start."""


def time_slices(arcs: Channels, offered: Floats, share: Floats) -> Floats:
    """Per arc, the share of its sector's time that it may take when `offered` so many Mbit/s."""
    slices = np.ones(len(arcs))
    for air in arcs.sectors:
        needed = offered[air.channels] * air.per_mbit(share)
        if needed.sum() > 1:
            slices[air.channels] = np.maximum(needed / needed.sum(), _LEAST_TIME)
    return slices


@contextmanager
def sharing_air_time(links: Links) -> Iterator[None]:
    """Keep the sectors of `links` within their air time for the length of the block."""
    stopped = threading.Event()
    thread = threading.Thread(target=_schedule, args=(links, stopped), name="sectors", daemon=True)
    if links.arcs.sectors:
        thread.start()
    try:
        yield
    finally:
        stopped.set()
        if thread.is_alive():
            thread.join()


def _schedule(links: Links, stopped: threading.Event) -> None:
    with suppress(FlowthinError):  # the network has died, which its owner reports
        then, before = time.monotonic(), _frames_offered(links)
        while not stopped.wait(PERIOD):
            now, frames = time.monotonic(), _frames_offered(links)
            offered = (frames - before) * 8 * FRAME_BYTES / (now - then) / (1e6 * links.scale)
            share = np.repeat([condition.share for condition in links.conditions.values()], 2)
            links.allot(time_slices(links.arcs, offered, share))
            then, before = now, frames


def _frames_offered(links: Links) -> Floats:
    queues = (queue for both in links.counters().values() for queue in both)
    return np.array([queue.passed + queue.dropped + queue.waiting for queue in queues], float)
