"""Recordings: what is written is read back, whatever stops the writer."""

import errno
import os
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.recording import compaction
from controller.recording import file as recording_file
from controller.recording.recorder import Recorder, Sample
from controller.recording.rows import Reading, Row, gap
from planner.errors import InputError
from planner.formats import read_trace
from planner.model.network import Network
from tests.controller.api.fake import small_plan

START_MS = 1_780_000_020_000
PLAN = small_plan()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recording.csv"


def sample(seconds, first, second=200):
    readings = {
        link: value if isinstance(value, Reading) else Reading(value)
        for link, value in (("L1", first), ("L2", second))
    }
    faded = {e for e, now in readings.items() if (now.mbps or 0) < PLAN.link(e).capacity}
    return Sample(START_MS + round(1000 * seconds), readings, faded)


def run(path, *samples):
    recorder = Recorder(path)
    for each in samples:
        recorder.add(each)
    recorder.close()


def steps(path):
    trace = read_trace(path, PLAN)
    rows = zip(trace.seconds, trace.share.tolist(), strict=True)
    return [(round(seconds, 2), *(round(100 * s) for s in shares)) for seconds, shares in rows]


def notes(path):
    return " / ".join(read_trace(path, PLAN).notes)


def test_calm_hours_count_and_gaps_do_not(path):
    flicker = [sample(second, 50 + 20 * (second % 2)) for second in range(4)]
    run(path, *flicker, *(sample(second, 100) for second in range(4, 3605, 5)))
    run(path, sample(9000, 100, 20), sample(9006, 100, 20), sample(9100, 10), sample(9101, 10))
    assert steps(path) == [
        *[(1, 50, 100), (1, 70, 100)] * 2,
        (3600, 100, 100),
        (6, 100, 10),
        (1, 10, 100),
    ]
    assert notes(path).startswith("2 gaps in the times, not counted")
    assert "missing" not in notes(path)
    assert len(path.read_text().splitlines()) == 14


def test_jitter_is_recorded_at_its_lowest_and_a_recovery_exactly(path):
    run(path, *(sample(at, mbps) for at, mbps in enumerate([98, 97, 99, 97.5, 98, 100, 103, 101])))
    assert steps(path) == [(1, 98, 100), (4, 97, 100), (2, 100, 100)]


def test_links_that_went_unheard_are_named(path):
    unheard = Reading(None, "unreported")
    run(path, sample(0, 40, 100), sample(5, Reading(40, "stale"), 100), sample(12, 60, 100))
    run(path, sample(100, 60, unheard), sample(109, 60, unheard))
    assert steps(path)[-1] == (9, 60, 100)
    assert "no fresh report of 1 link (L1), taken to keep" in notes(path)
    assert "in force; L1 for 7 s of 21 s" in notes(path)
    assert "no report of 1 link (L2), taken not to fade; L2 for 9 s" in notes(path)


def test_a_file_that_is_torn_anywhere_is_carried_on(path):
    run(path, sample(0, 40), sample(1, 70), sample(2, 70))
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size] + bytes(size % 2 * 40 * (size > 40)))
        run(path, sample(50, 10), sample(53, 10))
        *before, last = steps(path)
        assert last == (3, 10, 100)
        assert sum(step[0] for step in before) <= 2
        assert {step[1] for step in before} <= {40, 70}


def test_a_full_disk_leaves_a_whole_file_and_a_gap(path, monkeypatch):
    def pwrite(descriptor, data, offset):
        if offset >= size:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[: size - offset], offset)

    recorder, write = Recorder(path), os.pwrite
    recorder.add(sample(0, 40))
    recorder.add(sample(2, 40))
    size = path.stat().st_size + 5
    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", pwrite)
        with pytest.raises(OSError, match="No space"):
            recorder.add(sample(3, 10))
    assert steps(path) == [(2, 40, 100)]
    recorder.add(sample(5, 10))
    recorder.add(sample(6, 10))
    assert steps(path) == [(2, 40, 100), (1, 10, 100)]


def test_a_recording_that_is_moved_away_begins_anew(path):
    recorder = Recorder(path)
    recorder.add(sample(0, 40))
    recorder.add(sample(1, 40))
    moved = path.rename(path.with_name("last-year.csv"))
    recorder.add(sample(2, 40))
    recorder.add(sample(5, 40))
    assert (steps(moved), steps(path)) == ([(1, 40, 100)], [(3, 40, 100)])


def test_what_must_not_be_written_to_is_refused(path):
    path.write_text("time,L1\n0,100%\n")
    with pytest.raises(InputError, match="not a recording"):
        Recorder(path)
    assert path.read_text() == "time,L1\n0,100%\n"
    path.unlink()
    run(path, sample(10, 40))
    first = Recorder(path)
    with pytest.raises(InputError, match="another controller"):
        Recorder(path)
    with pytest.raises(InputError, match="ends in the future"):
        first.add(sample(0, 40))


def test_any_name_stays_a_name(path):
    names = ["=1+1", 'a,"b"', "gap", "time", "# 7", "Łódź (Gbps)", "two\nlines"]
    links = [{"id": name, "a": "A", "b": "B", "capacity": 100} for name in names]
    readings = {name: Reading(10.0 * number) for number, name in enumerate(names)}
    for start in (START_MS, START_MS + 5000):
        run(path, Sample(start, readings, set()), Sample(start + 1000, readings, set()))
    assert ",=1" not in path.read_text()
    shares = read_trace(path, Network(links=links)).share
    assert shares.tolist() == [pytest.approx(np.arange(len(names)) / 10)] * 2


@pytest.mark.parametrize("limit", [{"MOST_BYTES": 8000}, {"MOST_CELLS": 400}])
def test_it_stays_bounded_and_never_flatters(path, monkeypatch, limit):
    for name, value in limit.items():
        monkeypatch.setattr(recording_file, name, value)
    monkeypatch.setattr("controller.recording.recorder.LONGEST_PAUSE_MS", 10**9)
    monkeypatch.setattr(recording_file, "_SYNC_MS", 10**15)
    chance, recorder = random.Random(17), Recorder(path)
    truth = [chance.choice([20, 50, 100, 100, 100, 100]) for _ in range(6000)]
    for number, mbps in enumerate(truth):
        recorder.add(sample(200 * number, mbps))
        assert path.stat().st_size <= 8100
    trace = read_trace(path, PLAN)
    moments = START_MS / 1000 + 200 * np.arange(len(truth) - 1)
    kept = moments >= trace.times[0]
    recorded = trace.share[np.searchsorted(trace.times, moments[kept], "right") - 1, 0] * 100
    assert len(trace) <= 200
    assert 300 < kept.sum() < len(moments)
    assert (recorded.round() <= np.array(truth[:-1])[kept]).all()
    assert recorded.round()[-30:].tolist() == truth[-31:-1]
    assert (trace.share[:, 1] == 1).all()


def each_millisecond(rows, end):
    now, history = {}, []
    for ms in range(end):
        for row in (row for row in rows if row.ms == ms):
            now = now | {row.link: row.reading.mbps} if row.link else {}
        history.append(now)
    return history


@given(
    st.lists(st.tuples(st.integers(1, 25), st.sampled_from("aabb-"), st.integers(0, 3))),
    st.integers(0, 300),
)
def test_coarser_steps_hold_the_lowest_reading_of_each(changes, until):
    rows, ms = [], 0
    for wait, link, mbps in [*changes, (1, "-", 0)]:
        ms += wait
        if not rows or not rows[-1].link:  # each start records all links
            rows += [Row(ms, name, Reading(mbps)) for name in "ab"]
            ms += wait
        rows.append(gap(ms) if link == "-" else Row(ms, link, Reading(mbps)))
    truth = each_millisecond(rows, ms + 20)
    coarse = list(compaction.coarsened(rows, 10, until))
    assert len({(row.ms, row.link) for row in coarse}) == len(coarse)
    for at, now in enumerate(each_millisecond(coarse, ms + 20)):
        first, last = at, at
        while at < until - until % 10 and first % 10 and truth[first - 1]:
            first -= 1
        while at < until - until % 10 and (last + 1) % 10 and any(truth[last + 1 : last + 2]):
            last += 1
        period = truth[first : last + 1]
        assert now == {link: min(each[link] for each in period) for link in truth[at]}
    later = each_millisecond(list(compaction.since(rows, until)), ms + 20)
    assert later[until:] == truth[until:]
