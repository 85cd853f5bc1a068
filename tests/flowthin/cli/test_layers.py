import pytest

from tests.planner.fairness.networks import triangle
from tests.planner.layers.networks import fibres, ring, triangles


@pytest.fixture
def layers(cli, tmp_path):
    def run(network, *flags):
        path = tmp_path / "network.json"
        path.write_text(network.model_dump_json(exclude_defaults=True))
        return cli("layers", path, *flags)

    return run


def test_json_has_each_cut_with_its_own_rates_and_circuits(layers):
    found = layers(ring(), "--scheme", "rbl", "--budget", 24, "--json").json
    assert (found["ok"], found["cost"]) == (True, pytest.approx(24))
    first = found["cuts"][0]
    assert first["delivered"] == pytest.approx({"D1": 3, "D2": 6}, rel=1e-3)
    assert all(first["fibre"] not in circuit["fibres"] for circuit in first["circuits"])


def test_the_nominal_design_shows_what_a_cut_takes(layers):
    ran = layers(ring(), "--budget", 24)
    assert (ran.status, "F0 cut" in ran.out, "restores nothing" in ran.out) == (0, True, True)


@pytest.mark.parametrize("method", ["direct", "separation"])
def test_a_modular_design(layers, method):
    ran = layers(triangles(volume=4), "--scheme", "cm-hs", "--module", 10, "--method", method)
    assert "Cost: 60.00." in ran.out
    assert "every planned rate is delivered" in ran.out


def test_a_budget_too_small_for_one_module_is_bounded_by_zero(layers):
    ran = layers(triangles(), "--scheme", "tm-hs", "--module", 10, "--budget", 1)
    assert "scores more than 0.0000." in ran.out


UNPRICED = [*fibres(["AB", "BC", "CD"]), fibres(["DA"])[0].replace(id="F3", unit_cost=None)]


@pytest.mark.parametrize(
    ("network", "flags", "message"),
    [
        (triangle(), "--budget 1", "no lower layer"),
        (ring(), "--scheme rll", "give one with --budget"),
        (ring(), "--budget nan", "--budget: must be above 0"),
        (ring(), "--budget 1 --module 5", "by the Mbit/s"),
        (ring(), "--budget 1 --wavelengths 4 --seconds 5", "leave out --wavelengths and --seconds"),
        (ring(), "--scheme cm-hs --module 1 --diversity 3", "leave out --diversity"),
        (ring(), "--scheme pf-pd --budget 1", "with --module"),
        (ring(), "--scheme pf-pd --budget 1 --module 1 --paths 0", "--paths: must be above 0"),
        (ring(), "--scheme cm-hs --budget 1 --module 1", "leave out --budget"),
        (triangles(), "--scheme cm-hs --module 1e-9", "a larger --module"),
        (ring().replace(fibres=fibres(["AB", "BC"])), "--budget 1", "unknown fibre end 'D'"),
        (ring().replace(fibres=fibres(["AB", "BC", "DE"])), "--budget 1", "no fibres join 'C'"),
        (ring().replace(fibres=UNPRICED), "--budget 1", "fibre 'F3': it has no unit_cost"),
    ],
)
def test_bad_input(layers, network, flags, message):
    ran = layers(network, *flags.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
