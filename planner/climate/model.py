"""A network's climate: how long each link spends in each mode, and what fails how often."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from planner.arrays import Bools, Floats
from planner.climate.correlation import Correlation
from planner.climate.fades import PERCENTS, FadeLaw, rain_rates
from planner.climate.outages import outages
from planner.errors import InputError
from planner.formats.draft import counted
from planner.formats.geography import EARTH_RADIUS_KM, link_km, positions_km
from planner.model.equipment import Medium
from planner.model.network import Link, Network
from planner.weather.radios import GENERIC_RADIO, Modulation, Radio
from planner.weather.trace import Readings

MOST_RADIOS = 5000
"""Their correlations are held as one dense matrix."""
MOST_RAIN = 500.0
"""In mm/h. The wettest places have about 150 for 0.01% of the time."""

_LONGEST_HOP_KM, _HIGHEST_GHZ = 60.0, 100.0
_MULTIPATH_BELOW_GHZ = 10.0


@dataclass(frozen=True)
class Hop:
    """A radio link, and the fades that its place and band give it."""

    km: float
    ghz: float
    polarisation: str
    rain_rate: float
    """The mm/h exceeded for 0.01% of the time."""
    law: FadeLaw
    margins: tuple[float, ...]
    """The fades in dB past which it steps down, rising."""
    shares: tuple[float, ...]
    """What is left of its capacity past each margin. The last is 0."""

    @property
    def fade_db(self) -> dict[str, float]:
        return {f"{percent:g}%": self.law.fade(percent) for percent in PERCENTS}

    @property
    def times(self) -> list[float]:
        """The share of the time past each margin."""
        return [self.law.time_past(margin) for margin in self.margins]


@dataclass(frozen=True)
class Climate:
    """An average year on the links of one network. `climate_of` makes it."""

    links: tuple[str, ...]
    hops: dict[str, Hop]
    """The links that rain fades, by id."""
    midpoints: Floats
    """Of each hop, in km along any perpendicular axes."""
    failure_times: Floats
    """The share of the time for which each link or shared risk that can fail is out."""
    failure_takes: Bools
    """Failures × links."""
    correlation: Correlation
    notes: tuple[str, ...]
    """What is assumed and what is left out, one sentence each."""

    def correlations(self) -> Floats:
        """Hops × hops."""
        return self.correlation.at(cdist(self.midpoints, self.midpoints))

    def describe(self, link: str) -> dict[str, object]:
        """For JSON: the link's fades, and the share of the time in which it has each capacity."""
        if not (hop := self.hops.get(link)):
            return {"fade_db": {f"{percent:g}%": 0.0 for percent in PERCENTS}, "steps": []}
        steps = zip(hop.margins, (1.0, *hop.shares), hop.times, strict=False)
        return {
            "ghz": hop.ghz,
            "polarisation": hop.polarisation,
            "rain_rate": round(hop.rain_rate, 4),
            "fade_db": {percent: round(decibels, 4) for percent, decibels in hop.fade_db.items()},
            "steps": [{"margin": m, "share": s, "availability": 1 - t} for m, s, t in steps],
        }

    def link_by_link(self) -> tuple[Readings, Floats]:
        """Each mode of each hop and each failure, with all else clear, and its share of time."""
        place = {link: number for number, link in enumerate(self.links)}
        faded = [(place[link], share) for link, hop in self.hops.items() for share in hop.shares]
        states = np.ones((len(faded), len(self.links)), np.float32)
        for state, (link, share) in zip(states, faded, strict=True):
            state[link] = share
        times = [-np.diff(hop.times, append=0.0) for hop in self.hops.values()]
        failed = (~self.failure_takes).astype(np.float32)
        return np.concatenate([states, failed]), np.concatenate([*times, self.failure_times])


def climate_of(network: Network, correlation: Correlation | None = None) -> Climate:
    """The climate that follows from the positions, bands, modes and failure rates in `network`.

    A link's `rain_rate` takes the place of the ITU-R maps, which are an extra.
    """
    radios = [link for link in network.links if is_radio(link)]
    if len(radios) > MOST_RADIOS:
        raise InputError(f"a climate takes up to {MOST_RADIOS:,} radio links, not {len(radios):,}")
    lengths, notes = [_length(network, link) for link in radios], list[str]()
    midpoints, rains = _places(network, radios, notes)
    hops = {
        link.id: _hop(link, km, rain) for link, km, rain in zip(radios, lengths, rains, strict=True)
    }
    notes += _caveats(network, hops)
    times, takes = outages(network, notes)
    notes.append(
        "this is rain in an average year: snow, wet antennas, multipath, interference and the "
        "spread between years are left out"
    )
    links = tuple(network.link_index)
    return Climate(links, hops, midpoints, times, takes, correlation or Correlation(), tuple(notes))


def is_radio(link: Link) -> bool:
    return link.fades and link.medium is not Medium.LASER


def _length(network: Network, link: Link) -> float:
    if (km := link_km(network, link)) is None:
        remedy = "give it `km`, or give its ends `lon` and `lat`, or say `medium: fibre`"
        raise InputError(f"link {link.id!r} has no length", remedy=remedy)
    return km


def _hop(link: Link, km: float, rain_rate: float) -> Hop:
    if rain_rate > MOST_RAIN:
        raise InputError(f"link {link.id!r} has a `rain_rate` over {MOST_RAIN:g} mm/h")
    radio, modulation = Radio().on(link), Modulation.of(link) or GENERIC_RADIO
    margins = np.unique(np.negative(modulation.thresholds))
    # Each share is read halfway to the next margin. A mode that is never the fastest is no step.
    shares = modulation.share(margins + np.diff(margins, append=margins[-1] + 1) / 2)
    steps = np.diff(shares, prepend=1.0) < 0
    law = FadeLaw.of_hop(km, radio.ghz, radio.polarisation, rain_rate)
    modes = tuple(margins[steps].tolist()), tuple(shares[steps].tolist())
    return Hop(km, radio.ghz, radio.polarisation, rain_rate, law, *modes)


def _places(
    network: Network, radios: Sequence[Link], notes: list[str]
) -> tuple[Floats, list[float]]:
    """The midpoint of each radio link in km, and the rain rate there."""
    nodes = {} if network.is_drawing else {node.id: node for node in network.nodes}
    known = {
        name: _on_globe(node.lon, node.lat)
        for name, node in nodes.items()
        if node.lon is not None and node.lat is not None
    }
    placed = {e.id: (known[e.a] + known[e.b]) / 2 for e in radios if {e.a, e.b} <= known.keys()}
    rains = {link.id: link.rain_rate for link in radios if link.rain_rate is not None}
    if wanted := [link.id for link in radios if link.id not in rains]:
        if lost := [link for link in wanted if link not in placed]:
            raise InputError(
                f"the rain is unknown on {counted('link', lost)}, for want of a position",
                remedy="give both ends `lon` and `lat`, or state `rain_rate=` in mm/h",
            )
        x, y, z = np.array([placed[link] for link in wanted]).T
        lat, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        rains |= zip(wanted, rain_rates(lat, lon).tolist(), strict=True)
    if len(placed) < len(radios):
        drawn = positions_km(network, notes)
        placed = {e.id: np.mean([(*drawn[e.a], 0), (*drawn[e.b], 0)], axis=0) for e in radios}
    return np.reshape(list(placed.values()), (-1, 3)), [rains[link.id] for link in radios]


def _on_globe(lon: float, lat: float) -> Floats:
    east, north = np.radians([lon, lat])
    outwards = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.array([EARTH_RADIUS_KM * along for along in outwards])


def _caveats(network: Network, hops: dict[str, Hop]) -> list[str]:
    concerned: defaultdict[str, list[str]] = defaultdict(list)
    for link in network.links:
        if link.medium is Medium.LASER and link.fades:
            concerned["lasers fade in fog, which is left out: nothing fades {}"].append(link.id)
        if hop := hops.get(link.id):
            for applies, sentence in (
                (link.ghz is None, f"{hop.ghz:g} GHz is assumed for {{}}"),
                (link.polarisation is None, f"{hop.polarisation} polarisation is assumed for {{}}"),
                (not link.modes, f"generic modes ({GENERIC_RADIO.spelled()}) are assumed for {{}}"),
                (
                    hop.ghz < _MULTIPATH_BELOW_GHZ,
                    f"below {_MULTIPATH_BELOW_GHZ:g} GHz multipath outweighs rain, and is left "
                    "out: the figures are too good for {}",
                ),
                (
                    hop.km > _LONGEST_HOP_KM or hop.ghz > _HIGHEST_GHZ,
                    f"P.530 holds up to {_LONGEST_HOP_KM:g} km and {_HIGHEST_GHZ:g} GHz, and is "
                    "stretched for {}",
                ),
                (
                    hop.times[0] > PERCENTS[0] / 100,
                    f"P.530 holds up to {PERCENTS[0]:g}% of the time, and is stretched for the "
                    "fastest mode of {}",
                ),
            ):
                if applies:
                    concerned[sentence].append(link.id)
    return [sentence.format(counted("link", links)) for sentence, links in concerned.items()]
