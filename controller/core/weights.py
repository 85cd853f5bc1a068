"""Select-group weights that Open vSwitch honours."""

from collections.abc import Sequence

SLOTS = 64
MOST_SLOTS = 256


def apportion(rates: Sequence[int]) -> list[tuple[int, int]]:
    """Buckets as (index into `rates`, weight), in proportion to the rates that are not zero.

    Open vSwitch sizes its hash table by total over smallest weight, rounded up to a power of two.
    So the weights add up to a power of two, and one of them is 1: then each unit is one slot.
    """
    open_lanes = [index for index, rate in enumerate(rates) if rate]
    if len(open_lanes) < 2:
        return [(index, 1) for index in open_lanes]
    slots = SLOTS if len(open_lanes) <= SLOTS // 4 else MOST_SLOTS
    per_unit = slots / sum(rates)
    quota = [rates[index] * per_unit for index in open_lanes]
    weights = [max(1, round(share)) for share in quota]
    while surplus := sum(weights) - slots:
        step = 1 if surplus > 0 else -1
        movable = (k for k, weight in enumerate(weights) if weight > step)
        weights[max(movable, key=lambda k: step * (weights[k] - quota[k]))] -= step
    if 1 not in weights:
        weights[0] -= 1
        return [*zip(open_lanes, weights, strict=True), (open_lanes[0], 1)]
    return list(zip(open_lanes, weights, strict=True))
