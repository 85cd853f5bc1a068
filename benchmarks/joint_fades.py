"""The climate's joint fades beside measured ones, and the fit of its correlation on OpenMRG.

The figure is the chance that a link is over 10 dB down, given that another is, by the distance of
their midpoints. Dry days do not change it, so a few wet days can be held against an average year,
in which each link is down for as long as ITU-R P.530 says.
"""

import csv
import warnings
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from benchmarks.common import DATA, print_table
from planner.arrays import Floats, Ints
from planner.climate.correlation import Correlation, time_together
from planner.climate.model import climate_of
from planner.formats import read_network
from planner.model.network import Link, Network, Node
from planner.weather.attenuation import rain_loss

DOWN_DB = 10.0
EDGES_KM = (0, 2, 5, 10, 20, 60)
SATELLITE = Correlation(near=0.59, near_km=31.0, far_km=800.0)
"""ITU-R P.1853-2."""

_FEWEST_READINGS_DOWN = 5


@dataclass(frozen=True)
class Pairs:
    """The ordered pairs of a data set's links that were seen to fade."""

    links: int
    km: Floats
    times: tuple[Floats, Floats]
    """For how long P.530 has the first and the second link down."""
    first_down: Floats
    both_down: Floats
    """How many readings show that."""

    def measured(self) -> Floats:
        return self._by_distance(self.both_down, self.first_down)

    def modelled(self, correlation: Correlation) -> Floats:
        return self._by_distance(time_together(*self.times, correlation.at(self.km)), self.times[0])

    def _by_distance(self, both: Floats, first: Floats) -> Floats:
        band: Ints = np.digitize(self.km, EDGES_KM[1:])
        sums = [np.bincount(band, each, len(EDGES_KM))[:-1] for each in (both, first)]
        return np.asarray(sums[0] / sums[1], dtype=float)


def openmrg() -> Pairs:
    names, loss = _readings(DATA / "gothenburg/openmrg-path-loss.csv")
    headings = "link lon_a lat_a lon_b lat_b km ghz polarisation"
    return _pairs(_links(DATA / "gothenburg/openmrg-links.csv", headings, 1), names, _fades(loss))


def openrainer_minutes() -> Pairs:
    names, received = _readings(DATA / "weather/openrainer_rsl_dbm_1min_21links.csv")
    _, sent = _readings(DATA / "weather/openrainer_tsl_dbm_1min_21links.csv")
    return _pairs(_openrainer_links(), names, _fades(sent - received))


def openrainer_maxima() -> Pairs:
    names, loss = _readings(DATA / "weather/openrainer_max_loss_db_15min_151links.csv")
    return _pairs(_openrainer_links(), names, _fades(loss))


def radar() -> Pairs:
    mesh = read_network(DATA / "gothenburg/mesh-90.yaml")
    mesh = mesh.replace(links=[link.replace(ghz=80) for link in mesh.links])
    names, rain = _readings(DATA / "gothenburg/mesh-90-rain.csv")
    lengths = [mesh.link(name).km or 0.0 for name in names]
    fades = [rain_loss(mm, km, 80, "vertical") for mm, km in zip(rain.T, lengths, strict=True)]
    return _pairs(mesh, names, np.column_stack(fades))


def fit(pairs: Pairs) -> Correlation:
    """The least squares of the logarithm of modelled over measured."""

    def of(values: Floats) -> Correlation:
        return replace(SATELLITE, near=float(values[0]), near_km=float(values[1]))

    def misfit(values: Floats) -> Floats:
        return np.log(pairs.modelled(of(values)) / pairs.measured())

    return of(least_squares(misfit, [0.5, 10.0], bounds=([0, 0.1], [1, 100])).x)


def _pairs(network: Network, names: list[str], fades: Floats) -> Pairs:
    down = fades > DOWN_DB
    seen = np.flatnonzero(down.sum(axis=0) >= _FEWEST_READINGS_DOWN)
    climate = climate_of(network.replace(links=[network.link(names[n]) for n in seen], demands=()))
    times = np.array([hop.law.time_past(DOWN_DB) for hop in climate.hops.values()])
    counts = down[:, seen].T.astype(float) @ down[:, seen]
    first, second = np.nonzero(~np.eye(len(seen), dtype=bool))
    km = cdist(climate.midpoints, climate.midpoints)[first, second]
    pair = times[first], times[second]
    return Pairs(len(seen), km, pair, counts[first, first], counts[first, second])


def _readings(path: Path) -> tuple[list[str], Floats]:
    heading, *rows = csv.reader(path.read_text().splitlines())
    return heading[1:], np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])


def _fades(loss: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # Some links have no reading at all.
        return np.asarray(loss - np.nanmedian(loss, axis=0))


def _openrainer_links() -> Network:
    ends = "site_0_lon site_0_lat site_1_lon site_1_lat"
    headings = f"cml_id {ends} length_m frequency_mhz polarization"
    return _links(DATA / "weather/openrainer_links.csv", headings, 1000)


def _links(path: Path, headings: str, per_km_and_ghz: float) -> Network:
    links, nodes = list[Link](), list[Node]()
    for row in csv.DictReader(path.read_text().splitlines()):
        name, *numbers, polarisation = (row[heading] for heading in headings.split())
        lon_a, lat_a, lon_b, lat_b, km, ghz = map(float, numbers)
        a, b = Node(id=f"{name}a", lon=lon_a, lat=lat_a), Node(id=f"{name}b", lon=lon_b, lat=lat_b)
        km, ghz = km / per_km_and_ghz, ghz / per_km_and_ghz
        links.append(Link(id=name, a=a.id, b=b.id, km=km, ghz=ghz, polarisation=polarisation))
        nodes += a, b
    return Network(links=tuple(links), nodes=tuple(nodes))


def main() -> None:
    sets = {
        "OpenMRG, minutes (fitted)": (fitted_on := openmrg()),
        "Gothenburg radar at 80 GHz": radar(),
        "OpenRainER, minutes": openrainer_minutes(),
        "OpenRainER, 15-minute maxima": openrainer_maxima(),
    }
    print(f"Fitted: {fit(fitted_on)}\nIn use: {Correlation()}\n")
    print_table(
        ["Data", "Links", "", *(f"{near}–{far} km" for near, far in pairwise(EDGES_KM))],
        (
            [name, pairs.links, kind, *(f"{chance:.2f}" for chance in chances)]
            for name, pairs in sets.items()
            for kind, chances in {
                "measured": pairs.measured(),
                "flowthin": pairs.modelled(Correlation()),
                "P.1853-2": pairs.modelled(SATELLITE),
            }.items()
        ),
    )


if __name__ == "__main__":
    main()
