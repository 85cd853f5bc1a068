"""The public files, against the counts that their sources publish."""

from collections import Counter

import pytest

from planner.formats import inspect_network, read_network, write_network

SNDLIB = {  # nodes, links, demands, total demand, links with installed capacity
    "polska": (12, 18, 66, 9943, 0),
    "nobel-us": (14, 21, 91, 5420, 0),
    "nobel-germany": (17, 26, 121, 660, 0),
    "abilene": (12, 15, 132, 3000002, 15),
    "atlanta": (15, 22, 210, 136726, 19),
    "pdh": (11, 34, 24, 4621, 0),
    "di-yuan": (11, 42, 22, 53, 0),
    "geant": (22, 36, 462, 2999992, 0),
    "janos-us": (26, 84, 650, 80000, 0),
    "nobel-eu": (28, 41, 378, 1898, 0),
    "cost266": (37, 57, 1332, 679598, 0),
    "germany50": (50, 88, 662, 2365, 0),
}
ZOO = {  # nodes, edges, nodes without coordinates, self-loops
    "Abilene": (11, 14, 0, 0),
    "Geant2012": (40, 61, 3, 0),
    "Ai3": (10, 9, 10, 0),
    "Rediris": (19, 32, 0, 0),
    "Eunetworks": (15, 19, 0, 0),
    "Uninett2010": (74, 101, 0, 0),
    "Garr201201": (61, 89, 13, 0),
    "Interoute": (110, 158, 14, 2),
}
REPETITA = {
    "Abilene": (11, 28, 110),
    "Geant2012": (40, 122, 1560),
    "rf1755_real_hard": (87, 322, 7482),
}


@pytest.mark.parametrize("name", SNDLIB)
def test_sndlib_text_and_xml(data, name):
    text, xml = (inspect_network(data / "sndlib" / f"{name}.{kind}") for kind in ("txt", "xml"))
    links, demands = text.network.links, text.network.demands
    totals = round(sum(d.volume for d in demands)), sum(link.capacity > 0 for link in links)
    assert (*text.listed, *totals) == SNDLIB[name]
    assert len(links) == (42 if name == "janos-us" else text.listed.links)
    assert (text.network, text.notes) == (xml.network.replace(name=name), xml.notes)


@pytest.mark.parametrize("name", ZOO)
def test_zoo_gml_and_graphml(data, name):
    readings = [inspect_network(data / "zoo" / f"{name}.{kind}") for kind in ("gml", "graphml")]
    for reading in readings:
        nodes, links = reading.network.nodes, reading.network.links
        unplaced, edges = sum(node.lon is None for node in nodes), reading.listed.links
        assert (len(nodes), edges, unplaced, edges - len(links)) == ZOO[name]
    gml, graphml = (
        Counter((frozenset((e.a, e.b)), e.capacity, e.price) for e in reading.network.links)
        for reading in readings
    )
    assert gml == graphml


def test_zoo_speeds_are_installed_and_not_for_sale(data):
    links = read_network(data / "zoo" / "Rediris.gml").links
    assert (links[0].a, links[0].capacity) == ("Navarra", 622)
    assert {link.price for link in links} == {None}


@pytest.mark.parametrize("name", REPETITA)
def test_repetita(data, name):
    reading = inspect_network(data / "repetita" / f"{name}.graph")
    assert reading.listed == REPETITA[name]
    assert (2 * len(reading.network.links), reading.network.directed) == (
        reading.listed.links,
        True,
    )


def test_repetita_counts_in_kilobits(data):
    network = read_network(data / "repetita" / "Abilene.graph")
    assert (network.links[0].capacity, network.demands[0].volume) == (9953.28, 300.632)


def test_topohub_agrees_with_sndlib(data):
    sources = "topohub:polska", data / "sndlib" / "polska.txt"
    hub, original = (
        {(d.source, d.target, d.volume) for d in read_network(s).demands} for s in sources
    )
    assert hub == original


def test_pixels_give_no_lengths():
    assert {link.price for link in read_network("topohub:sndlib/atlanta").links} == {1}


def test_openrainer_links(data):
    network = read_network(data / "weather" / "openrainer_links.csv")
    assert (len(network.nodes), len(network.links), network.link("412").km) == (183, 151, 6.115)


@pytest.mark.parametrize("output", ["out.yaml", "out.json"])
@pytest.mark.parametrize(
    "source", ["sndlib/di-yuan.txt", "zoo/Interoute.gml", "repetita/Abilene.graph"]
)
def test_converting_loses_nothing(data, tmp_path, source, output):
    reading = inspect_network(data / source)
    write_network(reading.network, tmp_path / output, reading.notes)
    assert read_network(tmp_path / output) == reading.network
