"""Whether a measured history holds enough weather to vouch for an availability."""

import numpy as np

from planner.climate.model import climate_of, is_radio
from planner.errors import InputError
from planner.model.network import Network
from planner.weather.times import DAY, YEAR, spell_duration
from planner.weather.trace import Trace

_ENOUGH_FADES = 20
"""A count of 20 is good to about a fifth: its standard error is 1 / √20."""
_FADE_SECONDS = 600.0
"""How long a deep rain fade is taken to last."""
_SPELL_SECONDS = 3 * 3600.0
"""Fades within such a stretch are taken for one spell of weather."""
_TOO_DRY = 0.5
_SHORTFALL = 1e-6


def history_warnings(network: Network, trace: Trace, availability: float) -> list[str]:
    """A sentence for each way in which `trace` is too short or too dry, with what is needed."""
    if trace.links != tuple(network.link_index):
        raise InputError("the trace was not read for this network's links")
    if availability >= 1:
        return ["no history vouches for 100%: the next storm may be worse than all that it holds"]
    target, length = f"{100 * availability:.10g}%", float(trace.seconds.sum())
    warnings = []
    # The time that the target allows to be down must itself hold enough separate fades.
    needed = _ENOUGH_FADES * max(_FADE_SECONDS, float(trace.seconds.min())) / (1 - availability)
    if length < needed * (1 - _SHORTFALL):
        seasons = ", and a year to hold every season" if needed < YEAR else ""
        warnings.append(
            f"the history is too short for {target}: it lasts {_spell(length)}, and needs at "
            f"least {_spell(needed)}{seasons}"
        )
    if (spells := _spells(trace)) < _ENOUGH_FADES and length > _ENOUGH_FADES * _SPELL_SECONDS:
        takes = (
            f"which takes {_spell(length * _ENOUGH_FADES / spells)} at this rate" if spells else ""
        )
        warnings.append(
            f"the history is too dry for {target}: it holds {spells} spell{'s' * (spells != 1)} "
            f"of fading, and needs at least {_ENOUGH_FADES}, {takes or 'such as a wet season has'}"
        )
    elif (wetness := _wetness(network, trace)) is not None and wetness < _TOO_DRY:
        warnings.append(
            f"the history is too dry for {target}: its links fade for {wetness:.0%} of the time "
            "that ITU-R expects there; it needs the wet season too, or a whole year"
        )
    return warnings


def _spells(trace: Trace) -> int:
    """In how many stretches some link is below its usual capacity."""
    faded = np.zeros(len(trace), dtype=bool)
    for share in trace.share.T:
        faded |= share < np.median(share[:: len(share) // 10_000 + 1])
    return len(np.unique((trace.times[faded] - trace.times[0]) // _SPELL_SECONDS))


def _wetness(network: Network, trace: Trace) -> float | None:
    """The radios' time in fade over that of an average year, if the network tells enough."""
    if not all(link.ghz for link in network.links if is_radio(link)):
        return None
    try:
        hops = climate_of(network).hops
    except InputError:
        return None
    columns = [trace.links.index(link) for link in hops]
    faded = sum(float(trace.seconds @ (trace.share[:, column] < 1)) for column in columns)
    expected = sum(hop.times[0] for hop in hops.values()) * float(trace.seconds.sum())
    return faded / expected if expected else None


def _spell(seconds: float) -> str:
    if seconds >= 1.5 * YEAR:
        return f"{seconds / YEAR:,.1f}".removesuffix(".0") + " years"
    return spell_duration(round(seconds / DAY) * DAY if seconds > 10 * DAY else seconds)
