"""Workbooks, archives, maps and JSON graphs; and a user's word against a reader's guess."""

import bz2
import gzip
import json
import lzma
from datetime import datetime

import pytest
from openpyxl import Workbook

from planner.errors import InputError
from planner.formats import DataFile, read_network, write_network
from planner.formats.traces import read_trace

LIST = """id,a,b,capacity,km,ghz,a_lat,a_lon,b_lat,b_lon
ridge,Älder & <Co>,Birch,400,2,23,50,8,50.018,8
vale,Birch,Cedar,1200.5,1.43,80,50.018,8,50.018,8.02
"""


def capacities(file):
    return [link.capacity for link in read_network(file).links]


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "book.xlsx")
        return path

    return write


def test_one_workbook_holds_links_demands_and_a_trace(workbook):
    path = workbook(
        Cover=[["Our network"]],
        Demands=[["from", "to", "volume"], ["A", "B", 70]],
        Links=[["Radios"], [], ["id", "from", "to", "capacity"], ["L1", "A", "B", 1.234]],
        Trace=[["time", "L1"], *([datetime(2024, 6, 1, 12, m), f"{100 - m}%"] for m in (0, 30))],
    )
    network = read_network(path, traffic=path)
    assert (network.links[0].capacity, network.demands[0].volume) == (1.234, 70)
    trace = read_trace(path, network)
    assert trace.share[:, 0].tolist() == pytest.approx([1, 0.7])
    assert trace.label(1) == "2024-06-01 12:30"


def test_a_sheet_can_be_chosen(workbook, caplog):
    header = ["a", "b", "capacity"]
    path = workbook(Now=[header, ["A", "B", 100]], Later=[header, ["A", "B", 900]])
    assert capacities(path) == [100]
    assert "'Now' is read, and not 'Later'" in caplog.text
    assert capacities(DataFile(path, sheets="later")) == [900]
    with pytest.raises(InputError, match="it has Now, Later"):
        read_network(DataFile(path, sheets="Never"))


def test_a_formula_without_a_value_is_no_blank(workbook):
    with pytest.raises(InputError, match=r"cell C2.*never computed"):
        read_network(workbook(Links=[["a", "b", "capacity"], ["A", "B", "=2*200"]]))


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_archives(save, packer):
    packed = packer.compress(LIST.encode())
    assert capacities(save(packed)) == [400, 1200.5]
    with pytest.raises(InputError, match="cut short"):
        read_network(save(packed[:-20]))


@pytest.mark.parametrize("suffix", ["geojson", "kml"])
def test_a_map_is_read_back_as_it_was_written(save, tmp_path, suffix):
    network = read_network(save(LIST))
    write_network(network, path := tmp_path / f"map.{suffix}")
    again = read_network(path)
    assert (again.links, again.nodes) == (network.links, network.nodes)


def test_lines_without_names_join_the_points_at_their_ends(save):
    def feature(kind, coordinates, **properties):
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [
        feature("Point", [8, 50], name="Alder"),
        feature("Point", [8, 50.018], name="Birch"),
        feature("LineString", [[8.0001, 50], [8, 50.018]], capacity="1 Gbps"),
    ]
    [link] = read_network(
        save(json.dumps({"type": "FeatureCollection", "features": features}))
    ).links
    assert (link.a, link.b, link.capacity) == ("Alder", "Birch", 1000)


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_json_as_networkx_writes_it(save, key):
    import networkx

    graph = networkx.Graph([("A", "B", {"capacity": 400}), ("B", "C", {"capacity": 250})])
    assert capacities(save(json.dumps(networkx.node_link_data(graph, edges=key)))) == [400, 250]


def test_a_refusal_lists_the_headings_and_what_settles_it(save):
    path = save("Von,Nach,Lizenz\nA,B,0.4\nB,C,-9999\n")
    with pytest.raises(InputError, match=r"Von.*Nach.*Lizenz.*columns="):
        read_network(path)
    columns = {"a": "Von", "b": "Nach", "capacity": "Lizenz"}
    stated = DataFile(path, columns=columns, units={"capacity": "Gbps"}, missing=-9999)
    assert capacities(stated)[0] == 400


@pytest.mark.parametrize(("mark", "capacity"), [(".", 1234), (",", 1.234)])
def test_the_decimal_mark_can_be_stated(save, mark, capacity):
    assert capacities(DataFile(save('a,b,capacity\nA,B,"1,234"\n'), decimal=mark)) == [capacity]


@pytest.mark.parametrize(("order", "day"), [("day-first", "02-01"), ("month-first", "01-02")])
def test_the_order_of_dates_can_be_stated(save, order, day):
    network = read_network(save(LIST))
    path = save("time,ridge,vale\n01/02/2024 10:00,50%,1%\n01/02/2024 10:01,50%,1%\n", "trace")
    assert read_trace(DataFile(path, dates=order), network).label(0) == f"2024-{day} 10:00"


def test_automatic_gateways_are_the_hubs_of_the_parts(save):
    path = save("a,b\nA,B\nB,C\nB,D\nX,Y\n")
    network = read_network(path, gateways="auto", traffic="sites:100")
    assert network.gateways == ("B", "X")
    assert [demand.target for demand in network.demands] == ["A", "C", "D", "Y"]
    assert read_network(save("a,b\nauto,B\nB,C\n"), gateways="auto").gateways == ("auto",)


def test_a_matrix_may_name_its_rows_on_the_right(save):
    matrix = save("Birch,Cedar,From\n0,70,Birch\n20,0,Cedar\n", "matrix")
    demands = read_network(save(LIST), traffic=matrix).demands
    assert [(demand.source, demand.volume) for demand in demands] == [("Birch", 70), ("Cedar", 20)]


def test_a_routing_metric_is_no_price_even_without_netjsons_type(save):
    graph = {"protocol": "OLSR", "metric": "ETX", "nodes": [{"id": "A"}, {"id": "B"}]}
    graph["links"] = [{"source": "A", "target": "B", "cost": 7}]
    assert read_network(save(json.dumps(graph))).links[0].unit_cost == 1


def test_a_blank_among_capacities_is_told(save, caplog):
    assert capacities(save("a,b,capacity,unit_cost\nA,B,n/a,2\nB,C,400,2\n")) == [0, 400]
    assert "nothing is installed on 1 link (L1) left blank" in caplog.text


def gml(edge):
    nodes = 'node [ id 0 label "A" lon 8 lat 50 ] node [ id 1 label "B" lon 8 lat 50.018 ]'
    return f"graph [ {nodes} edge [ source 0 target 1 capacity 300 {edge} ] ]"


def graphml(edge):
    key, value = edge.split()
    nodes = "".join(
        f'<node id="{name}"><data key="lon">8</data><data key="lat">{lat}</data></node>'
        for name, lat in (("A", 50), ("B", 50.018))
    )
    edge = f'<edge source="A" target="B"><data key="{key}">{value}</data></edge>'
    return f"<graphml><graph>{nodes}{edge}</graph></graphml>"


@pytest.mark.parametrize("graph", [gml, graphml])
@pytest.mark.parametrize(
    ("edge", "km", "told"),
    [
        ("length 2043", 2.043, "the lengths are in m, as the positions show"),
        ("km 2043", 2043, "the positions give another"),
        ("medium fibre", None, "1 attribute (medium) of edges"),
        ("sector north", None, "1 attribute (sector) of edges"),
    ],
)
def test_a_graph_s_lengths_are_checked_and_its_unread_equipment_is_told(
    graph, edge, km, told, save, caplog
):
    assert read_network(save(graph(edge))).links[0].km == km
    assert told in caplog.text


@pytest.mark.parametrize("edge", ["length 2.1", "colour red"])
def test_a_graph_s_other_attributes_pass_in_silence(edge, save, caplog):
    read_network(save(gml(edge)))
    assert "the positions" not in caplog.text
    assert "attribute" not in caplog.text
