"""Sets of risks as the bits of an integer."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import and_, or_

import numpy as np

from planner.arrays import Bools

EVERY = -1
"""The set of all risks, however many there are."""


def common(masks: Iterable[int]) -> int:
    return reduce(and_, masks, EVERY)


def union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)


def shared_by(masks: Sequence[int], count: int) -> int:
    """The risks that are in at least `count` of `masks`."""
    if count > len(masks):
        return 0
    at_least = [EVERY] + [0] * count
    for mask in masks:
        for times in range(count, 0, -1):
            at_least[times] |= at_least[times - 1] & mask
    return at_least[count]


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def as_matrix(masks: Sequence[int], width: int) -> Bools:
    """A row of `width` flags for each mask."""
    size = width // 8 + 1
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    rows = np.unpackbits(packed.reshape(len(masks), size), axis=1, count=width, bitorder="little")
    return rows.astype(bool)


def as_mask(flags: Bools) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
