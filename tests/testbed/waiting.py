"""Patience with a busy machine, which can stall any one measurement but cannot fake one."""

import time

import pytest


def eventually(holds, seconds=20):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.05)


def assert_delivers(traffic, *rates):
    """The first streams arrive at `rates`, for two half seconds in a row."""
    expected, seen = pytest.approx(rates, rel=0.08, abs=0.01), []
    while seen[-2:] != [expected, expected]:
        assert len(seen) < 20, f"expected {rates}, but saw {seen}"
        seen.append(tuple(traffic.delivered(0.5)[: len(rates)].tolist()))
