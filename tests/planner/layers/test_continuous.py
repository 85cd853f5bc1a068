import math
from collections import defaultdict
from dataclasses import replace

import pytest

from planner.errors import InputError
from planner.layers.designing import design
from planner.layers.options import LayerOptions, Scheme
from planner.layers.replay import replay
from planner.layers.underlay import underlay
from tests.planner.fairness.networks import network
from tests.planner.fairness.reference import Polyhedron, simple_paths
from tests.planner.layers.networks import fibres, parallel, random_layers, ring, triangles


def layout_of(network, scheme, budget, **more):
    designed = design(network, LayerOptions(Scheme(scheme), budget, **more))
    assert [replayed.faults for replayed in designed.replays if replayed.faults] == []
    return designed.layout


def scores(layout):
    return [shares.score for shares in layout.shares]


@pytest.mark.parametrize(
    ("scheme", "expected", "capacity"),
    [
        ("nominal", [2 * math.log(12)], [12, 0, 12, 0]),
        ("rll", [2.7726], [8, 4, 8, 4]),
        ("rbl", [4.3944, 2.8904, 4.3944, 2.8904, 4.3944], [9, 3, 9, 3]),
        ("rul", [4.1589, 2.4849, 3.5835, 2.4849, 3.5835], [8, 4, 8, 4]),
    ],
)
def test_e4_on_a_ring_the_lower_layer_recovers_better(scheme, expected, capacity):
    layout = layout_of(ring(), scheme, 24)
    assert scores(layout) == pytest.approx(expected, abs=1e-3)
    assert list(layout.fibres.values()) == pytest.approx(capacity, rel=1e-3)


def test_e4_on_a_triangle_the_upper_layer_recovers_better():
    assert scores(layout_of(triangles(), "rll", 1000)) == pytest.approx([15.3480], abs=1e-3)
    for scheme in ("rul", "rbl"):
        expected = [17.4274, 15.5179, 15.5179, 15.5179]
        assert scores(layout_of(triangles(), scheme, 1000)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("scheme", ["rll", "rul"])
def test_e6_a_third_fibre_helps_although_it_is_no_cheaper(scheme):
    for count, worst in ((2, 3), (3, 4)):
        layout = layout_of(parallel([1] * count), scheme, 6)
        assert min(shares.rates["D"] for shares in layout.shares) == pytest.approx(worst, rel=1e-3)
    assert list(layout.fibres.values()) == pytest.approx([2, 2, 2], rel=1e-3)


def two_layer_polyhedron(network, scheme, budget):
    """Every simple path of both layers. The variable (state number, demand id) is a rate."""
    shape = Polyhedron()
    shape.add({fibre.id: fibre.unit_cost for fibre in network.fibres}, budget)
    for state, cut in enumerate([None, *(fibre.id for fibre in network.fibres)]):
        upper, lower = state * scheme.moves_demands, state * scheme.moves_links
        loads, supplies, carried = defaultdict(dict), defaultdict(dict), defaultdict(dict)
        for link in network.links:
            for path in simple_paths(network.fibres, link.a, link.b):
                if cut not in dict(path):
                    supplies[link.id][lower, link.id, path] = -1
                for fibre, _ in path:
                    carried[fibre][lower, link.id, path] = 1
        for demand in network.demands:
            paths = simple_paths(network.links, demand.source, demand.target)
            shape.add({(upper, demand.id): 1} | {(upper, demand.id, path): -1 for path in paths})
            shape.add({(upper, demand.id): 1}, demand.volume)
            for path in paths:
                for link, start in path:
                    loads[link, network.directed and start][upper, demand.id, path] = 1
        for (link, _), load in loads.items():
            shape.add(load | supplies[link])
        for fibre, load in carried.items():
            shape.add(load | {fibre: -1})
    return shape


@pytest.mark.parametrize("scheme", [Scheme.RLL, Scheme.RUL, Scheme.RBL])
@pytest.mark.parametrize("seed", range(6))
def test_no_paths_at_all_could_improve_the_worst_state(seed, scheme):
    # The tangent planes at the answer bound every other answer from above.
    layers = random_layers(seed)
    layout = layout_of(layers, scheme, 200)
    total = sum(demand.weight for demand in layers.demands)
    planes = [
        (
            {"level": 1} | {(n, d.id): -d.weight / s.rates[d.id] for d in layers.demands},
            s.score - total,
        )
        for n, s in enumerate(layout.shares)
    ]
    bound = two_layer_polyhedron(layers, scheme, 200).maximum({"level": 1}, planes)
    assert min(scores(layout)) == pytest.approx(bound, abs=2e-3)


def test_a_link_keeps_its_fibres_unless_they_are_cut_or_it_is_remapped():
    bound = ring(fibres=["F1", "F3", "F2"])
    assert layout_of(bound, "nominal", 24).circuits[0][0].links == ("F3", "F2", "F1")
    assert layout_of(bound, "nominal", 24, remap=True).circuits[0][0].links == ("F0",)
    moved = [state[0].links for state in layout_of(bound, "rll", 24).circuits]
    assert moved == [("F3", "F2", "F1")] * 2 + [("F0",)] * 3
    assert [s.cut_off for s in layout_of(bound, "rul", 24).shares] == [(), ()] + [("D1",)] * 3
    with pytest.raises(InputError, match=r"link 'AB'.*not one path"):
        layout_of(ring(fibres=["F0", "F2"]), "nominal", 24)


def test_a_demand_behind_a_single_fibre_cannot_be_promised_anything_by_rll():
    spur = network(
        [("AB", "AB", {}), ("BC", "BC", {})],
        [("near", "AB", {}), ("far", "AC", {})],
        fibres=fibres(["AB", "AB", "BC"]),
    )
    (shares,) = layout_of(spur, "rll", 10).shares
    assert (shares.rates, shares.cut_off) == ({"near": pytest.approx(5), "far": 0}, ("far",))


def test_the_replay_finds_a_thin_fibre_and_a_missing_circuit():
    layers, options = ring(), LayerOptions(Scheme.RLL, 24)
    layout, lower = design(layers, options).layout, underlay(layers, keep_routes=True)

    def faults(**changes):
        replays = replay(layers, lower, options, replace(layout, **changes))
        return {replayed.fibre: replayed.faults[0] for replayed in replays if replayed.faults}

    assert faults(fibres=layout.fibres | {"F1": 3.0}).keys() >= {"F0", "F2"}
    assert "demand 'D1' gets 0 of" in faults(circuits=layout.circuits[:1] * 5)["F0"]
