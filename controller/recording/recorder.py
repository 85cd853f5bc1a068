"""Samples the capacities in force, and writes their changes to a recording."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from controller.core.rollout import Rollout
from controller.recording.file import RecordingFile
from controller.recording.rows import Reading, Row
from planner.errors import FlowthinError, InputError
from planner.formats.series import Note

SAMPLE_EVERY = 0.25
LEAST_RISE = 0.05
"""A smaller rise is not recorded, unless it ends a fade: many radios never give one rate twice."""
LONGEST_PAUSE_MS = 10_000
"""Samples that are further apart have a gap between them, as after a suspension."""
_LINKS_PER_SECOND = 1000
"""A larger network is sampled less often, since the controller's loop does the sampling."""


class Sample(NamedTuple):
    ms: int
    readings: dict[str, Reading]
    faded: set[str]


def take_sample(rollout: Rollout, now: float) -> Sample:
    """Each link's capacity is that of its worse direction, as a share of its `capacity`."""
    monitor, plan = rollout.monitor, rollout.plan
    shares, cut = monitor.share.reshape(-1, 2).min(axis=1).tolist(), monitor.cut
    sample = Sample(round(1000 * now), {}, set())
    for number, (link, share) in enumerate(zip(plan.links, shares, strict=True)):
        if not link.capacity or link.id in plan.core_links:
            continue
        origins = [monitor.describe(arc, now) for arc in (2 * number, 2 * number + 1)]
        if link.id in cut:
            share, reading = 0.0, Reading(0.0)
        elif all(age is None for _, age, _ in origins):
            reading = Reading(None, Note.UNREPORTED)
        else:
            note = Note.STALE if any(stale for *_, stale in origins) else ""
            reading = Reading(round(share * link.capacity, 6), note)
        sample.readings[link.id] = reading
        if share < 1:
            sample.faded.add(link.id)
    return sample


class Recorder:
    """Turns samples into rows. After a failure it starts again, with the gap marked."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._recorded: dict[str, Reading] = {}
        self._faded: set[str] = set()
        try:
            self._file: RecordingFile | None = RecordingFile(path)
        except OSError as error:
            raise InputError(f"cannot write it: {error.strerror}", file=path) from None

    def add(self, sample: Sample) -> None:
        """Raises OSError or InputError if the sample could not be kept."""
        if self._file and self._recorded:
            is_late = sample.ms > self._file.last_ms + LONGEST_PAUSE_MS
            if is_late or self._file.was_moved:
                self.close()
        file = self._file = self._file or RecordingFile(self._path)
        if sample.ms <= file.last_ms:
            if self._recorded:
                return
            raise InputError("it ends in the future; check the clock", file=self._path)
        changed = {
            link: reading
            for link, reading in sample.readings.items()
            if self._is_news(link, sample)
        }
        try:
            file.write(sample.ms, [Row(sample.ms, *item) for item in changed.items()])
        except OSError:
            self.close()
            raise
        self._recorded |= changed
        self._faded = self._faded.difference(changed) | sample.faded.intersection(changed)
        file.keep_bounded(max(1, len(self._recorded)))

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._recorded = None, {}

    def _is_news(self, link: str, sample: Sample) -> bool:
        old, new = self._recorded.get(link), sample.readings[link]
        if old is None or old.mbps is None or new.mbps is None or old.note != new.note:
            return old != new
        has_recovered = link in self._faded and link not in sample.faded
        return has_recovered or not old.mbps <= new.mbps <= old.mbps * (1 + LEAST_RISE)


@contextmanager
def record(
    path: Path, sample: Callable[[], Sample], count_error: Callable[[str, str], None]
) -> Iterator[None]:
    """Record for the time of the block. Samples queue up while the disk is busy."""
    recorder, stopping = Recorder(path), threading.Event()
    samples: queue.Queue[Sample | None] = queue.Queue(maxsize=1000)

    def keep_sampling() -> None:
        with suppress(FlowthinError):  # the controller has stopped
            is_last = False
            while not is_last:
                is_last = stopping.is_set()
                samples.put(newest := sample())
                stopping.wait(min(max(SAMPLE_EVERY, len(newest.readings) / _LINKS_PER_SECOND), 5))

    def keep_writing() -> None:
        for each in iter(samples.get, None):
            try:
                recorder.add(each)
            except Exception as error:  # whatever goes wrong here, the network must be run
                with suppress(FlowthinError):
                    count_error("record_failed", str(error) or repr(error))

    sampler = threading.Thread(target=keep_sampling, name="sampler", daemon=True)
    writer = threading.Thread(target=keep_writing, name="recorder", daemon=True)
    sampler.start()
    writer.start()
    try:
        yield
    finally:
        stopping.set()
        sampler.join()
        samples.put(None)
        writer.join()
        recorder.close()
