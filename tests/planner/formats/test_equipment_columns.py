"""Media, bands, modes, sectors, two rates and gateways, from our own files and from link lists."""

import pytest

from planner.errors import InputError
from planner.formats import inspect_network, read_network, write_network
from planner.model.channels import Channels
from planner.model.network import CORE

EVERYTHING = """
gateways: [Hill]
sectors: [{id: north, capacity: 300}]
links:
  - {id: L1, a: Hill, b: Mill, capacity: 400, capacity_back: 100, medium: Microwave, ghz: 80 GHz,
     polarisation: V, sector: north, fade: 60%, build_cost: 5000, rain_rate: 32,
     modes: [{margin: 12 dB, capacity: 400}, {margin: 30, capacity: 0.1 Gbps}]}
  - {id: L2, a: Farm, b: Hill, capacity: 200, sector: north}
  - {id: L3, a: Farm, b: Mill, capacity: 1000, medium: Fiber}
demands:
  - {id: D1, source: core, target: Mill, volume: 10}
"""
AS_A_LIST = """\
Link;From;To;Download (Mbps);Upload (Mbps);Technology;Frequency (MHz);Pol;Sector;Sector capacity;\
Fade (%);Build cost;R001;Modes
L1;Hill;Mill;400;100;Microwave;80000;V;north;300;60;5000;32;12:400|30:100
L2;Farm;Hill;200;200;;;;north;;;;;
L3;Farm;Mill;1000;;Fiber;;;;;;;;
"""


def test_a_link_list_says_what_our_own_file_says(save):
    own, listed = read_network(save(EVERYTHING)), read_network(save(AS_A_LIST), gateways="Hill")
    assert (listed.links, listed.sectors, listed.gateways) == (own.links, own.sectors, ("Hill",))
    first = own.links[0]
    assert (first.medium, first.ghz, first.polarisation) == ("radio", 80, "vertical")
    assert [link.depth(0.4) for link in own.links] == [0.6, 0.4, 0, 0]


@pytest.mark.parametrize("name", ["again.yaml", "again.json"])
def test_all_of_it_is_written_and_read_back(save, tmp_path, name):
    network = read_network(save(EVERYTHING))
    write_network(network, tmp_path / name)
    assert read_network(tmp_path / name) == network


def test_only_new_fields_count_as_format_2(save):
    assert not read_network(save("a,b,capacity,colour\nA,B,5,red")).uses_format_2
    assert read_network(save("a,b,capacity,medium\nA,B,5,radio")).uses_format_2
    assert read_network(save("a,b,capacity\nA,B,5"), gateways=["A"]).uses_format_2


def test_a_column_that_means_something_else_is_left_out_as_before(save):
    reading = inspect_network(save("a,b,capacity,type,band,mode,uplink\nA,B,5,trunk,E,auto,yes"))
    assert not reading.network.uses_format_2
    assert len(reading.notes.dropped) == 3


def test_a_slip_among_upload_rates_is_refused_and_not_taken_for_the_download_rate(save):
    text = "a,b,Download\uff08Gbps\uff09,Upload (Mbps)\nA,B,1,100\nB,C,1,{}"
    assert [link.capacity_back for link in read_network(save(text.format(50))).links] == [100, 50]
    with pytest.raises(InputError, match="line 3, column 'Upload"):
        read_network(save(text.format("#REF!")))


def test_each_mast_has_its_own_sector_of_a_common_name(save):
    text = "a,b,capacity,sector\nM1,A,300,north\nM1,B,200,north\nM2,C,100,north\nM2,D,100,north"
    sectors = read_network(save(text)).sector_members
    assert {name: s.capacity for name, s in sectors.items()} == {"M1/north": 300, "M2/north": 100}


def test_a_sector_has_air_time_from_its_mast_and_towards_it(save):
    down, up = Channels(read_network(save(EVERYTHING)), by_arc=True).sectors
    assert (down.channels.tolist(), down.rates.tolist()) == ([0, 3], [300, 200])
    assert (up.channels.tolist(), up.rates.tolist()) == ([1, 2], [100, 200])
    (slower,) = Channels(read_network(save(EVERYTHING))).sectors
    assert slower.rates.tolist() == [100, 200]


def test_gateways_beside_the_file_replace_its_own_and_are_never_priced(save):
    network = read_network(save(EVERYTHING), gateways="Farm, Mill", costs="hops")
    at_core = {link.b: link.price for link in network.links if link.a == CORE}
    assert at_core == {"Farm": None, "Mill": None}
    bare = read_network(save(EVERYTHING.replace("gateways: [Hill]", "")), gateways="Hill")
    assert bare.gateways == ("Hill",)


def test_a_network_without_capacities_is_still_priced_beside_its_gateways(save):
    network = read_network(save("a,b,km\nA,B,3"), gateways="A", traffic="sites:1Gbit/s/250")
    assert network.links[0].price == 3
    assert [(d.source, d.volume) for d in network.demands] == [(CORE, 1000), ("B", 250)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("medium: Fiber", "medium: smoke", "unknown medium 'smoke'"),
        ("medium: Fiber", "medium: fibre, fade: 0.5", "is fibre"),
        ("ghz: 80 GHz", "ghz: 80000", "not a frequency"),
        ("capacity: 400, capacity_back", "capacity_back", "above 0 each way"),
        ("200, sector: north", "200, sector: nort", "did you mean 'north'"),
        ("medium: Fiber", "sector: north", "no end in common"),
        ("[Hill]", "[Hil]", "did you mean 'Hill'"),
        ("[Hill]", "[Hill, Hill]", "listed 2 times"),
    ],
)
def test_contradictions_are_refused(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(save(EVERYTHING.replace(old, new)))


@pytest.mark.parametrize("traffic", ["sites", "sites:", "sites:0", "sites:1/2/3", "sites:x"])
def test_traffic_to_sites_needs_its_rates(save, traffic):
    with pytest.raises(InputError, match="sites:100"):
        read_network(save(EVERYTHING), traffic=traffic)


def test_beside_a_volume_a_column_headed_demand_holds_the_ids(save):
    traffic = save("demand,source,target,volume\nvoice,core,Mill,5", "traffic.csv")
    (demand,) = read_network(save(EVERYTHING), traffic=traffic).demands
    assert (demand.id, demand.volume) == ("voice", 5)
