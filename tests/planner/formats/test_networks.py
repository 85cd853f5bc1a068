# ruff: noqa: E501 (each sample file stays on one line)
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.errors import InputError
from planner.formats import inspect_network, read_network
from planner.formats.documents import parse_record
from planner.formats.networks import dump_yaml
from planner.model.network import Link, Network

SHEETS = {
    "plain": "id,a,b,capacity,km\nL1,Höhe,NA,1200.5,6.5\nL2,NA,010,400,2\n",
    "european": "sep=;\nLinks 2024\n\nID;From;To;Capacity;Length\nL1;Höhe;NA;1.200,5;6,5\n;;;;\nL2;NA;010;400;2;\nTotal;;;1.600,5;8,5",
    "units in headings": "Link\tSite A\tSite B\tSpeed (Gbps)\tlength_m\nL1\tHöhe\tNA\t1.2005\t6500\nL2\tNA\t010\t400 Mbit/s\t2 km\n",
    "units in a row": 'b,a,id,capacity,km\n,,,[kbps],[km]\nNA,Höhe,L1,"1,200,500",6.5\n# spare\n010 , NA,L2,400000,2\n',
}  # fmt: skip
TRIANGLE = "a,b,capacity\nA,B,100\nB,C,100\nC,A,200\n"


@pytest.mark.parametrize("style", SHEETS)
def test_link_lists_as_people_save_them(save, style):
    assert read_network(save(SHEETS[style])).links == (
        Link(id="L1", a="Höhe", b="NA", capacity=1200.5, km=6.5),
        Link(id="L2", a="NA", b="010", capacity=400, km=2),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,capacty\nA,B,1", "line 1: unknown column 'capacty' (did you mean 'capacity'?)"),
        ("a;b;capacity\nA;B;1.200", "line 2, column 'capacity': '1.200' is ambiguous"),
        ("a,b,capacity\nA,B,1,5", "line 2: it has 4 cells under 3 headings"),
        ("a,b,speed,capacity\nA,B,1,2", "both give capacity"),
        ("a,b\nHill,Port\nPORT,Mill", "nodes 'Port' and 'PORT' look like one"),
        ("links: [{id: 1, a: Hill, b: Port}, {id: 2, a: port, b: Mill}]", "look like one"),
        ("NODES (\n A\n B\n)\nLINKS (\n L1 ( A C ) 0 0 0 0 ( )\n)", "line 6: unknown node 'C'"),
        ("NODES (\n A\n B\n)\nLINKS (\n L1 ( A B ) 0 0 0 0 ( 5 )\n)", "line 6: cannot read"),
        ("NODES (\n A\n", "it ends inside NODES"),
        ("NODES 2\nA 0 0\nB 0 0\nEDGES 2\ne 0 1 1 5 1\n", "announces 2 EDGES and lists 1"),
        ("graph [\nnode [ id 0 ]\nedge [ source 0 target 1 ] ]", "line 3: the edge's target '1'"),
        ("graph [ node [ id 0 ]", "it ends inside the graph of line 1"),
        ("<graphml>\n<graph></graphml>", "line 2: not valid XML"),
        ('<!DOCTYPE x [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "declares XML entities"),
        pytest.param("<a>" * 100_000, "nested more than 32", id="deep XML"),
        pytest.param("graph [ " * 100_000, "nested more than 32", id="deep GML"),
        ("Dear reader", "not a network in any known format"),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError) as refused:
        read_network(path := save(text))
    assert refused.value.file == path
    assert message in str(refused.value)


def test_directions_are_paired_only_if_most_have_their_opposite(save):
    both_ways = "a,b,capacity\nA,B,10\nB,A,8\n"
    assert [link.capacity for link in read_network(save(both_ways)).links] == [8]
    assert len(read_network(save(both_ways + "B,C,5")).links) == 2
    assert len(read_network(save(both_ways + "B,C,5\nC,D,5")).links) == 4


@pytest.mark.parametrize(
    ("rows", "costs", "prices"),
    [
        ("A,B,,,7\nB,C,,,", "auto", [7, 1]),
        ("A,B,100,,7\nB,C,,,", "auto", [None, None]),
        ("A,B,100,,7\nB,C,,3,\nC,A,,,5", "auto", [None, 3, 5]),
        ("A,B,100,,7\nB,C,,3,", "length", [7, 3]),
        ("A,B,100,,7\nB,C,,3,", "hops", [1, 3]),
        ("A,B,100,2,7", "none", [None]),
    ],
)
def test_missing_prices(save, rows, costs, prices):
    network = read_network(save("a,b,capacity,cost,km\n" + rows), costs=costs)
    assert [link.price for link in network.links] == prices


def test_a_degree_on_the_equator_prices_a_link_at_111_km(save):
    network = read_network(save("a,b,a_lon,a_lat,b_lon,b_lat\nA,B,0,0,1,0"))
    assert network.links[0].price == pytest.approx(111.195, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "Source;Target;Volume\nA;b;1,5 Gbps\nC;B;20\nC;C;9",
        "Busy hour\n,A,B,C,Total\nA,-,1500,0,1500\nB,,,,0\nC,0,20,x,20\nTotal,0,1520,0,1520",
        "Gbps,B,C\nA,1.5,0\nC,0.02,0",
        "demands:\n- {id: 1, source: A, target: B, volume: 1500}\n- {id: 2, source: C, target: B, volume: 20}",
    ],
)  # fmt: skip
def test_traffic_as_list_matrix_or_yaml(save, text):
    network = read_network(save(TRIANGLE), traffic=save(text, "traffic"))
    assert [(d.source, d.target, d.volume) for d in network.demands] == [
        ("A", "B", 1500),
        ("C", "B", 20),
    ]
    assert not network.directed


def test_a_pair_listed_both_ways_makes_demands_directed_unless_overridden(save):
    source, traffic = save(TRIANGLE), save("from,to,mbps\nA,B,1\nB,A,2", "traffic")
    assert read_network(source, traffic=traffic).directed
    assert not read_network(source, traffic=traffic, demands="symmetric").directed


def test_gravity_follows_the_masses_and_skips_unconnected_pairs(save):
    reading = inspect_network(save(TRIANGLE + "X,Y,100"), traffic="gravity:2.2Gbps")
    volumes = {d.source + d.target: d.volume for d in reading.network.demands}
    assert volumes == {"AB": 600, "AC": 900, "BC": 600, "XY": 100}
    assert any("2 unconnected parts" in note for note in reading.notes.assumed)


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8) | st.sampled_from(["null", "~", "NO", "1e3", "0o7", "1.0"]))  # fmt: skip
def test_any_name_survives_our_yaml(name):
    network = Network(name=name, links=[Link(id=name, a=name, b=f"{name}2", unavailability=1e-5)])
    assert parse_record(dump_yaml(network), Network, "dump") == network


def test_an_operators_headings(save):
    headings = "Site A,Site Z,Link Capacity (Gbps),Path Length (km),Cost per Mbps,Availability (%)"
    assert read_network(save(f"{headings}\nHill,Port,1.2,6,3,99.99")).links == (
        Link(id="L1", a="Hill", b="Port", capacity=1200, km=6, unit_cost=3, unavailability=1e-4),
    )


def test_a_column_that_is_left_out_is_named(save, caplog):
    read_network(save("a,b,Licensed Tx\nHill,Port,400"))
    assert "left out: 1 column (Licensed Tx)" in caplog.text


@pytest.mark.parametrize(
    "traffic",
    ["Traffic in Gbps\n,A,B\nA,,0.1", "To\\From,A,B\nB,100,", "Source,Destination,Gbps\nA,B,0.1"],
)
def test_the_unit_and_the_direction_that_traffic_states(save, traffic):
    (demand,) = read_network(save(TRIANGLE), traffic=save(traffic, "traffic")).demands
    assert (demand.source, demand.target, demand.volume) == ("A", "B", 100)


def test_a_network_without_a_name_takes_that_of_its_file(save):
    links = "links: [{id: L, a: A, b: B}]"
    assert read_network(save(links, "north.yaml")).name == "north"
    assert read_network(save(f"name: South\n{links}", "north.yaml")).name == "South"
