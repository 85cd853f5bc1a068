"""Delay and loss for each class of traffic, from single frames."""

from collections.abc import Iterator, Sequence

import numpy as np

from planner.model.dscp import EXPEDITED_FORWARDING
from testbed.summary import ClassResult
from testbed.traffic import Frames, Stream

VOICE, BEST_EFFORT = "voice", "best effort"


def class_name(dscp: int) -> str:
    return {EXPEDITED_FORWARDING: VOICE, 0: BEST_EFFORT}.get(dscp, f"DSCP {dscp}")


def class_results(
    streams: Sequence[Stream], frames: Frames, start: float, end: float
) -> Iterator[ClassResult]:
    """Of the frames that were sent from `start` to `end`, by falling DSCP."""
    in_time = (frames.sent >= start) & (frames.sent < end)
    points = np.array([stream.dscp for stream in streams])[frames.stream[in_time].astype(np.intp)]
    for dscp in sorted(set(points.tolist()), reverse=True):
        delays = 1000 * frames.delay[in_time][points == dscp]
        arrived = delays[~np.isnan(delays)]
        median, p99 = np.percentile(arrived, [50, 99]).tolist() if len(arrived) else (None, None)
        yield ClassResult(
            class_name(dscp), len(delays), 1 - len(arrived) / len(delays), median, p99
        )
