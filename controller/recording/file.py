"""A recording on disk: whole at every moment, and of bounded size.

Its last line always says that a gap begins. Each write replaces that line and ends with a new one,
so the file needs no closing, and a process that is killed leaves its gap marked.
"""

import fcntl
import os
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby, islice
from pathlib import Path

from controller import log
from controller.recording import compaction
from controller.recording.rows import Row, gap, rows_in, text_of
from planner.errors import InputError
from planner.formats.files import MEGABYTE, require_writable, write_atomically
from planner.formats.recordings import HEADER
from planner.formats.tables import csv_text

MOST_BYTES = 64 * MEGABYTE
MOST_CELLS = 50_000_000
"""Steps × links, which is what reading it takes in memory."""
GRAINS_MS = (60_000, 900_000)
_HEADER = csv_text([HEADER])
_TAIL_BYTES = 2**16
_SYNC_MS = 10_000


def check(path: Path, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse a file that cannot be written, or that holds anything but a recording."""
    require_writable(path, inputs=inputs)
    if not path.exists():
        return
    if not path.is_file():
        raise InputError("a recording must be an ordinary file", file=path)
    try:
        with path.open("r+b") as file:
            start = file.read(len(_HEADER))
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", file=path) from None
    if not _HEADER.encode().startswith(start):
        raise InputError("it is not a recording", file=path, remedy="name a new file")


class RecordingFile:
    """Carries on after what the file holds. Raises InputError if another process is writing it."""

    def __init__(self, path: Path) -> None:
        check(path)
        self._path = path
        self._descriptor, self._end = _open_locked(path)
        self._offset, self.last_ms = self._end, 0
        """Where the next rows go, and the time up to which all is recorded."""
        self._steps: int | None = None
        self._synced_ms = 0
        try:
            self._mend_tail()
        except OSError:
            self.close()
            raise

    @property
    def was_moved(self) -> bool:
        """Whether its name now leads to another file, or to none; or it has been emptied."""
        with suppress(FileNotFoundError):
            own = os.fstat(self._descriptor)
            return not os.path.samestat(self._path.stat(), own) or own.st_size < self._end
        return True

    def write(self, ms: int, rows: Sequence[Row]) -> None:
        """Add `rows` of the time `ms`, and say that all is recorded until then."""
        body, end = text_of(rows).encode(), text_of([gap(ms + 1)]).encode()
        self._put(body + end, self._offset)
        self._offset, self.last_ms = self._offset + len(body), ms + 1
        self._end = self._offset + len(end)
        if rows and self._steps is not None:
            self._steps += 1
        if ms > self._synced_ms + _SYNC_MS:
            os.fdatasync(self._descriptor)
            self._synced_ms = ms

    def keep_bounded(self, links: int) -> None:
        """When it is full, halve it: by coarser steps if that will do, or else by age."""
        if self._steps is None:
            self._steps = len(set(self._times()))
        if self._fullness(links) < 1:
            return
        for grain in GRAINS_MS:
            recent = self._start_of_newest(0.25, links)
            self._rewrite(compaction.coarsened(self._rows(), grain, recent))
            log.event("recording coarsened", file=self._path, seconds=grain // 1000)
            if self._fullness(links) <= 0.5:
                return
        self._rewrite(compaction.since(self._rows(), self._start_of_newest(0.5, links)))
        log.event("recording's oldest part dropped", file=self._path)

    def close(self) -> None:
        os.close(self._descriptor)

    def _mend_tail(self) -> None:
        """A power cut or a full disk may have torn the last write."""
        if self._end < len(_HEADER):
            self._put(_HEADER.encode(), 0)
            self._offset = self._end = len(_HEADER)
            return
        start = max(0, self._end - _TAIL_BYTES)
        lines = os.pread(self._descriptor, _TAIL_BYTES, start).split(b"\n")[:-1]
        while lines and not (rows := _whole_rows(lines[-1])) and (start or lines[1:]):
            lines.pop()
        if not lines:
            raise InputError("its end is damaged", file=self._path, remedy="name a new file")
        self._offset = self._end = start + sum(len(line) + 1 for line in lines)
        os.ftruncate(self._descriptor, self._end)
        for last in rows:
            self.last_ms = last.ms
            if last.link:
                self.write(last.ms, [])
                self._offset = self._end

    def _put(self, data: bytes, offset: int) -> None:
        """All of it, or else the end of the file is put back as it was."""
        before = os.pread(self._descriptor, self._end - offset, offset)
        try:
            done = 0
            while done < len(data):
                done += os.pwrite(self._descriptor, data[done:], offset + done)
        except OSError:
            os.ftruncate(self._descriptor, self._end)
            os.pwrite(self._descriptor, before, offset)
            raise

    def _rows(self) -> Iterator[Row]:
        with self._path.open(encoding="utf-8", errors="replace", newline="") as file:
            yield from rows_in(file)

    def _times(self) -> Sequence[int]:
        return array("q", (row.ms for row in self._rows()))

    def _fullness(self, links: int) -> float:
        return max(self._end / MOST_BYTES, (self._steps or 0) * links / MOST_CELLS)

    def _start_of_newest(self, share: float, links: int) -> int:
        """The time from which on the rows take up `share` of each limit, at most."""
        times = self._times()
        steps = array("q", (ms for ms, _ in groupby(times)))
        rows = int(share * MOST_BYTES * len(times) / self._end)
        fitting = (times, rows), (steps, int(share * MOST_CELLS / links))
        return max(each[-min(max(count, 2), len(each))] for each, count in fitting)

    def _rewrite(self, rows: Iterator[Row]) -> None:
        last_line = self._end - self._offset
        blocks = iter(lambda: text_of(islice(rows, 10_000)), "")
        write_atomically(self._path, chain([_HEADER], blocks))
        replaced = self._descriptor
        self._descriptor, self._end = _open_locked(self._path)
        os.close(replaced)
        self._offset, self._steps = self._end - last_line, len(set(self._times()))


def _whole_rows(line: bytes) -> list[Row]:
    return [] if b"\r" in line else list(rows_in([line.decode(errors="replace")]))


def _open_locked(path: Path) -> tuple[int, int]:
    """Its descriptor and its size."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError("another controller is recording to it", file=path) from None
    return descriptor, os.fstat(descriptor).st_size
