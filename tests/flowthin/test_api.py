"""The Python API: complete, lazy, and as careful as the commands."""

import dataclasses
import inspect
import os
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import flowthin
from flowthin import api
from planner import thinning

ROOT = Path(__file__).parents[2]
TRIANGLE = ROOT / "docs/examples/triangle.yaml"
MADE_BY_FLOWTHIN = {
    "Actuator",
    "BaseEmulation",
    "CurvePoint",
    "Emulation",
    "Notes",
    "Observable",
    "Shares",
}
"""Parameter types that a user only hands on from another function's result."""


def run_script(folder, name, text, *arguments):
    (folder / name).write_text(text)
    return subprocess.run(
        [sys.executable, *(arguments or [name])],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def test_lazy_names_are_those_that_type_checkers_see():
    assert dir(flowthin) == flowthin.__all__ == sorted(api.__all__)
    assert all(getattr(flowthin, name) is getattr(api, name) for name in api.__all__)
    assert not hasattr(flowthin, "banana")


def test_every_type_that_a_function_takes_is_exported():
    exported = [getattr(flowthin, name) for name in dir(flowthin)]
    options = [flowthin.Goal, flowthin.LayerOptions, flowthin.Equipment, flowthin.Rules]
    pending = [
        parameter.annotation
        for function in [*filter(inspect.isfunction, exported), *options]
        for parameter in inspect.signature(function).parameters.values()
    ]
    missing = set()
    for kind in pending:
        pending += typing.get_args(kind)
        package = getattr(kind, "__module__", "").partition(".")[0]
        if (
            inspect.isclass(kind)
            and (ROOT / package / "py.typed").exists()
            and kind not in exported
        ):
            missing.add(kind.__name__)
    assert missing - MADE_BY_FLOWTHIN == set()


def test_a_record_loads_no_solver_and_no_controller(tmp_path):
    text = "import sys, flowthin; flowthin.Network; print(*sys.modules)"
    loaded = run_script(tmp_path, "script.py", text).stdout.split()
    assert "planner" in loaded
    assert {"controller", "grpc", "highspy", "os_ken", "scipy", "testbed"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("script", "works", "fails"),
    [
        ("controller.py", "Network, flowthin.plan", "launch"),
        ("controller.py", "read_plan", "render_report"),
        ("testbed.py", "Report", "emulate"),
        ("planner.py", "__name__", "Network"),
    ],
)
def test_a_user_s_file_hides_only_what_needs_that_package(tmp_path, script, works, fails):
    text = f"import flowthin\nflowthin.{works}\nprint('ran')\nfrom flowthin import {fails}\n"
    ran = run_script(tmp_path, script, text)
    assert ran.stdout == "ran\n"
    assert f"{tmp_path / script} hides; rename that file" in ran.stderr.splitlines()[-1]


def test_the_command_ignores_a_user_s_file(tmp_path):
    ran = run_script(tmp_path, "planner.py", "1 / 0", "-m", "flowthin", "inspect", TRIANGLE)
    assert (ran.returncode, ran.stderr) == (0, "")


def test_a_plan_that_fails_its_proof_is_withheld(monkeypatch):
    network, states = flowthin.read_network(TRIANGLE), flowthin.States.uniform(0.5, [1])
    found = thinning.optimise(network, states)
    starved = found.plan.replace(links=[e.replace(capacity=1) for e in found.plan.links])
    faulty = dataclasses.replace(found, plan=starved)
    monkeypatch.setattr(thinning, "optimise", lambda *_, **__: faulty)
    with pytest.raises(flowthin.InfeasibleError, match="withheld"):
        flowthin.plan(network, states)


def test_a_storm_is_the_same_as_the_command_s(cli, tmp_path):
    flowthin.save_example(tmp_path)
    cli("trace", "storm", tmp_path / "network.yaml", "-o", tmp_path / "command.csv")
    network, storm = flowthin.read_network(tmp_path / "network.yaml"), flowthin.Storm()
    trace = flowthin.trace_from_storm(network, storm, flowthin.Equipment(), storm.seconds, 60)
    flowthin.write_trace(trace, tmp_path / "api.csv")
    assert (tmp_path / "api.csv").read_text() == (tmp_path / "command.csv").read_text()
    plan = flowthin.read_plan(tmp_path / "plan.json")
    assert flowthin.read_scenario(tmp_path / "storm.yaml", plan) == flowthin.example_storm()
    assert len(flowthin.read_inventory(tmp_path / "inventory.yaml").switches) == len(plan.nodes)


@pytest.mark.parametrize(
    ("kind", "options", "complaint"),
    [
        ("Storm", {"peak": -3}, "`peak=`"),
        ("Storm", {"seconds": 0}, "`seconds=`"),
        ("Storm", {"radius_km": float("nan")}, "`radius_km=`"),
        ("Storm", {"seed": -1}, "`seed=`"),
        ("Target", {"availability": "99%"}, "`availability=`"),
        ("Target", {"per_demand": "no"}, "`per_demand=`"),
        ("Cores", {"count": 1.5}, "`workers=`"),
        ("Radio", {"ghz": -1}, "not a frequency"),
        ("Radio", {"polarisation": "x"}, "H, V or C"),
    ],
)
def test_options_are_checked_as_the_command_s_flags_are(kind, options, complaint):
    with pytest.raises(flowthin.InputError, match=complaint):
        getattr(flowthin, kind)(**options)


def test_formulas_are_named_as_freely_as_in_the_commands():
    network, states = flowthin.read_network(TRIANGLE), flowthin.States.uniform(0.5)
    entries = list(flowthin.compare(network, states, [" No-Control", flowthin.Formula()]))
    assert [entry.name for entry in entries] == ["no-control", "affine/simple/path"]
    assert flowthin.plan(network, states, "No-Control").cost == entries[0].value
    assert [entry.name for entry in flowthin.compare(network, states, "free")] == ["free"]
