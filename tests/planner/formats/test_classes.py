"""A demand's code points, peak and single flow, from our own files and from traffic lists."""

import pytest

from planner.errors import InputError
from planner.formats import dump_plan, parse_plan, read_network
from planner.model.plan import Plan

LINKS = "links: [{id: L1, a: Hill, b: Port, capacity: 100}]\n"
DEMANDS = """demands:
  - {id: voice, source: Hill, target: Port, volume: 10, dscp: [EF, 40], peak: 0.02 Gbps}
  - {id: video, source: Hill, target: Port, volume: 20, dscp: af41, priority: 1}
  - {id: rest, source: Hill, target: Port, volume: 50, priority: 2, split: false}
"""
AS_A_LIST = """\
Name;From;To;Volume;DSCP;Peak (Gbps);Priority;Split
voice;Hill;Port;10;cs5|46;0,02;0;yes
video;Hill;Port;20;34;;1;
rest;Hill;Port;50;;;2;FALSE
"""


def test_a_network_file_and_a_traffic_list_give_the_same_classes(save):
    demands = read_network(save(LINKS + DEMANDS)).demands
    assert [(d.dscp, d.peak, d.split) for d in demands] == [
        ((40, 46), 20, True),
        ((34,), None, True),
        ((), None, False),
    ]
    assert read_network(save(LINKS), traffic=str(save(AS_A_LIST, "list"))).demands == demands


def test_a_plan_with_classes_has_format_2_and_keeps_them(save):
    plan = Plan.model_validate(read_network(save(LINKS + DEMANDS)).model_dump())
    assert plan.format == 2
    assert parse_plan(dump_plan(plan)).demands == plan.demands


@pytest.mark.parametrize(
    ("written", "miswritten", "complaint"),
    [
        ("af41", "64", "'64' is no DSCP"),
        ("af41", "AF51", "'AF51' is no DSCP"),
        ("af41", "true", "is no DSCP"),
        ("af41", "ef", "'voice' and 'video' join the same sites, and both have DSCP 46"),
        ("0.02 Gbps", "5", "'voice' has a peak below its volume"),
    ],
)
def test_faulty_classes_are_refused(save, written, miswritten, complaint):
    with pytest.raises(InputError, match=complaint):
        read_network(save(LINKS + DEMANDS.replace(written, miswritten)))
