"""Where the sites stand on the map."""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from planner.arrays import Bools, Floats, Ints
from planner.model.network import CORE, Network

_MOST_NODES_TO_ARRANGE = 3000
_FEWEST_ROUNDS = 10
_WORK = 3e7
"""Pairs of nodes times rounds: about a second."""


def positions(network: Network) -> Floats:
    """A point per node, x to the right and y down, with the longer side running from 0 to 1.

    Coordinates are kept. Nodes without any stand where distances best match hop counts.
    """
    index = network.node_index
    links = [link for link in network.links if link.id not in network.core_links]
    ends = np.array([[index[link.a], index[link.b]] for link in links])
    points = np.array([(node.lon, node.lat) for node in network.nodes], dtype=float)
    if not network.core_links or index[CORE] in ends:
        return _placed(points, ends)
    # The core is not drawn, and must neither pull its gateways together nor stretch the map.
    core = index[CORE]
    sites = _placed(np.delete(points, core, axis=0), ends - (ends > core))
    return np.insert(sites, core, sites.mean(axis=0), axis=0)


def _placed(points: Floats, ends: Ints) -> Floats:
    known: Bools = np.asarray(~np.isnan(points).any(axis=1))
    if len(np.unique(points[known], axis=0)) < 2:
        known[:] = False
    else:
        points[known] = _normalised(_projected(points[known]))
    if not known.all():
        points = _arranged(points, known, ends)
    return _normalised(_pulled_apart(_normalised(points)))


def _projected(coordinates: Floats) -> Floats:
    """Degrees as a flat map. Anything else is taken to be flat already."""
    lon, lat = coordinates.T
    if np.abs(lon).max() <= 180 and np.abs(lat).max() <= 90:
        lon = min(lon, lon % 360, key=lambda east: np.ptp(east).round(6))  # the date line
        lon = lon * max(np.cos(np.radians(lat.mean())), 0.1)
    return np.column_stack([lon, -lat])


def _normalised(points: Floats) -> Floats:
    points = points / (np.abs(points).max() or 1.0)  # so that no difference can overflow
    return np.asarray((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0))


def _arranged(points: Floats, known: Bools, ends: Ints) -> Floats:
    """Stress majorisation (Gansner, Koren and North, 2004) with the known points pinned."""
    count = len(points)
    if count > _MOST_NODES_TO_ARRANGE:
        return np.where(known[:, None], points, 0.5 + _ring(count) / 2)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(count, count))
    hops = shortest_path(graph.tocsr(), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    weight /= weight.sum(axis=1, keepdims=True)
    if known.any():
        nearest = np.flatnonzero(known)[hops[:, known].argmin(axis=1)]
        points, wanted = points[nearest], hops * 0.6 / hops.max()
    else:
        points, wanted = _principal_axes(hops), hops
    # Nodes with the same distances start on one spot, and would stay there.
    points[~known] += np.random.default_rng(0).normal(0, 0.01, (count, 2))[~known]
    for _ in range(min(300, max(int(_WORK / count**2), _FEWEST_ROUNDS))):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        push = weight * wanted / np.maximum(apart, 1e-9)
        moved = (weight - push) @ points + push.sum(axis=1, keepdims=True) * points
        points[~known] = (points + moved)[~known] / 2
    return points


def _principal_axes(distance: Floats) -> Floats:
    """Classical scaling, which lays the network's long side across the screen."""
    squared = distance**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    spread, axes = eigh(-centred / 2, subset_by_index=(len(centred) - 2, len(centred) - 1))
    return np.asarray(axes[:, [-1, -2]] * np.sqrt(np.abs(spread[[-1, -2]])))


def _pulled_apart(points: Floats) -> Floats:
    """Sites that share a spot stand around it."""
    _, spot, sharing = np.unique(points.round(3), axis=0, return_inverse=True, return_counts=True)
    for crowded in np.flatnonzero(sharing > 1):
        points[spot == crowded] += min(0.02, 0.15 / np.sqrt(len(points))) * _ring(sharing[crowded])
    return points


def _ring(count: int) -> Floats:
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angle), np.sin(angle)])
