from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from flowthin.page.layout import positions
from planner.model.network import Network


def network(edges, **coordinates):
    links = [{"id": f"L{n}", "a": str(a), "b": str(b)} for n, (a, b) in enumerate(edges)]
    nodes = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in coordinates.items()]
    return Network(links=links, nodes=nodes)


def test_north_is_up_and_a_degree_of_longitude_shrinks_with_latitude():
    points = positions(network(["AB", "BC"], A=(10, 60), B=(12, 60), C=(12, 60.001)))
    assert points[0, 0] < points[1, 0]
    west, east, north = positions(network(["AB", "BC"], A=(10, 59.5), B=(12, 59.5), C=(12, 61)))
    assert north[1] < east[1]
    assert (east[0] - west[0]) / (east[1] - north[1]) == pytest.approx(2 * 0.5 / 1.5)


def test_a_network_across_the_date_line_stays_in_one_piece():
    points = positions(network(["AB", "BC"], A=(178, -17), B=(179.5, -17), C=(-179, -17)))
    assert points[:, 0] == pytest.approx([0, 0.5, 1])


def test_a_site_without_coordinates_stands_between_its_neighbours():
    west, east, between = positions(network(["AX", "XB"], A=(0, 0), B=(1, 0)))
    assert between == pytest.approx((west + east) / 2, abs=0.15)


@pytest.mark.parametrize(
    "shape",
    [
        network(["AB"]),
        network(["AB", "CD", "EF"]),
        network(nx.star_graph(12).edges),
        network(nx.complete_graph(6).edges),
        network(nx.path_graph(20).edges),
        network(["AB", "BC"], A=(5, 5), B=(5, 5), C=(5, 5)),
        network(["AB", "BC"], A=(5, 5), B=(5, 5), C=(6, 6)),
        network(["AB", "BC"], A=(-1e308, 0), B=(1e308, 0), C=(0, 1e308)),
    ],
)
def test_every_site_has_its_own_place_and_always_the_same(shape):
    points = positions(shape)
    assert (points.min(), points.max()) == (0, 1)
    assert pdist(points).min() > 0.01
    assert np.array_equal(points, positions(shape))


def test_a_grid_is_unfolded():
    shape = network(nx.grid_2d_graph(4, 6).edges)
    at = dict(zip(shape.node_index, positions(shape) @ [1, 1j], strict=True))

    def parts(link, other):
        start, way = at[link.a], at[link.b] - at[link.a]
        return ((at[other.a] - start) / way).imag * ((at[other.b] - start) / way).imag < -1e-9

    assert not any(parts(k, m) and parts(m, k) for k, m in combinations(shape.links, 2))
