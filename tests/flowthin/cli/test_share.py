import pytest

from planner.formats import read_plan
from tests.planner.fairness.networks import triangle, two_in_series


@pytest.fixture
def saved(tmp_path):
    def save(network):
        path = tmp_path / "network.json"
        path.write_text(network.model_dump_json(exclude_defaults=True))
        return path

    return save


def test_json_has_the_rates_and_the_worst_served(cli, saved):
    found = cli("share", saved(two_in_series()), "--fairness", "throughput", "--json").json
    assert found["rates"] == pytest.approx({"D1": 1.5, "D2": 1.5, "D3": 0})
    assert (found["worst_served"], found["throughput"]) == ("D3", pytest.approx(3))


def test_elastic_lifts_the_volumes(cli, saved):
    command = "share", saved(triangle(volume=1)), "--budget", 1000, "--fade", 1, "--json"
    assert cli(*command).json["rates"]["D1"] == pytest.approx(1)
    states = cli(*command, "--elastic", "--recovery", "reroute").json["states"]
    assert [state["score"] for state in states] == pytest.approx(
        [17.4274] + [15.5179] * 3, abs=1e-3
    )


@pytest.mark.parametrize(("recovery", "states"), [("thin", 3), ("reroute", 0)])
def test_the_plan_passes_verify_and_has_the_same_bytes_each_time(cli, saved, recovery, states):
    network = saved(triangle())
    plans = network.with_name("one.json"), network.with_name("two.json")
    for plan in plans:
        ran = cli(
            "share", network, "--budget", 1000, "--fade", 1, "--recovery", recovery, "-o", plan
        )
    assert "Worst served: D" in ran.out
    assert ("never reroutes" in ran.err) == (recovery == "reroute")
    assert plans[0].read_bytes() == plans[1].read_bytes()
    assert (cli("verify", plan).status, len(read_plan(plan).states.list)) == (0, states)


def test_the_worst_served_of_all_states_is_named(cli, saved):
    command = "share", saved(triangle()), "--budget", 1000, "--fairness", "throughput"
    assert "in any state" not in cli(*command).out
    assert "in any state: D1, 0.00 of 10,000.00 Mbit/s, with 1 -1" in cli(*command, "--fade", 1).out


def test_states_of_one_name_all_count_towards_the_lowest_rate(cli, saved, tmp_path):
    states = tmp_path / "states.yaml"
    states.write_text("list: [{name: rain, fade: {'1': 0.8}}, {name: rain, fade: {'2': 0.2}}]")
    ran = cli("share", saved(two_in_series()), "--fairness", "max-min", "--states", states)
    assert ran.out.split("D1")[1].split()[3] == "0.15"


@pytest.mark.parametrize(
    ("volume", "flags", "hinted"), [(1, [], True), (1, ["--elastic"], False), (9, [], False)]
)
def test_elastic_is_suggested_only_where_it_may_help(cli, saved, volume, flags, hinted):
    network = triangle(volume=volume)
    limited = network.replace(links=[link.replace(max_capacity=5) for link in network.links])
    said = cli("share", saved(limited), "--budget", 100, *flags).out
    assert ("More would raise no rate" in said, "--elastic" in said) == (True, hinted)


def test_demands_without_a_path_are_named(cli, saved):
    assert "'D1' in '1 -100%'" in cli("share", saved(two_in_series()), "--fade", 1).err


@pytest.mark.parametrize(
    ("network", "flags", "status", "message"),
    [
        (triangle(), [], 2, "give a --budget"),
        (triangle(), ["--budget", "nan"], 2, "--budget: nan"),
        (triangle(), ["--budget", "-1"], 2, "--budget: -1"),
        (triangle(), ["--budget", 1, "-o", "missing/plan.json"], 2, "folder does not exist"),
        (triangle(floor=5), ["--budget", 3], 1, "the floors alone cost 15.00"),
        (two_in_series(floor=3), [], 1, "only 50% of the floors"),
        (two_in_series(), ["--budget", 1], 2, "no link has a price"),
    ],
)
def test_refusals(cli, saved, network, flags, status, message):
    ran = cli("share", saved(network), *flags)
    assert (ran.status, ran.out) == (status, "")
    assert message in ran.err


def test_too_many_states_are_refused_before_solving(cli, data):
    ran = cli("share", data / "sndlib/polska.txt", "--budget", 1, "--fade", 1, "--keep", "1,1,1")
    assert (ran.status, "66 rates in each of 988 states" in ran.err) == (2, True)
