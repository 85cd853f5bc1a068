import json

import pytest

from tests.planner.evaluate.triangle import tampered


@pytest.fixture
def plan_file(tmp_path):
    def write(changes):
        (path := tmp_path / "plan.json").write_text(json.dumps(tampered(changes)))
        return path

    return write


def test_a_sound_plan_passes_and_its_weak_points_are_listed(cli, plan_file):
    path = plan_file({"links.0.risks": ["mast"], "links.2.risks": ["mast"]})
    ran = cli("verify", path)
    assert ran.status == 0
    assert "mast" in ran.out
    assert "keeps every promise" in ran.out
    document = cli("verify", path, "--json").json
    assert (document["ok"], document["single_points_of_failure"]["D"]["risks"]) == (True, ["mast"])


def test_a_tampered_plan_fails_with_its_link_and_state(cli, plan_file):
    path = plan_file({"tunnels.0.terms": []})
    assert "link 'AC' carries 50 Mbit/s but has 25 when 'AC' loses 50%" in cli("verify", path).out
    ran = cli("verify", path, "--json")
    (found,) = ran.json["violations"]
    assert (ran.status, ran.json["ok"], found["link"], found["fade"]) == (
        1,
        False,
        "AC",
        {"AC": 0.5},
    )


def test_long_lists_are_cut_short_unless_all_is_asked_for(cli, plan_file):
    demands = [{"id": f"D{n}", "source": "A", "target": "C", "volume": 1} for n in range(25)]
    path = plan_file({"demands": demands, "tunnels": []})
    assert "and 5 more" in cli("verify", path).out
    assert "'D24'" in cli("verify", path, "--all").out


@pytest.mark.parametrize("changes", [{"tunnels.0.links": ["nowhere"]}, {"formula": "cubic"}])
def test_a_file_that_is_no_plan_is_bad_input(cli, plan_file, changes):
    ran = cli("verify", plan_file(changes), "--json")
    assert (ran.status, ran.out) == (2, "")
    assert "plan.json" in ran.err


@pytest.mark.parametrize(
    ("changes", "warning"),
    [({}, ""), ({"states": {}}, "nothing under fades"), ({"scale": 0.5}, "only 50.00%")],
)
def test_a_plan_that_promises_little_passes_with_a_warning(cli, plan_file, changes, warning):
    ran = cli("verify", plan_file(changes))
    assert (ran.status, bool(ran.err)) == (0, bool(warning))
    assert warning in ran.err
