"""What the last release offered is still there. Additions pass; removals and reorderings fail."""

import json
from importlib import import_module
from pathlib import Path

import pytest

from scripts import describe_interface

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())
POSITIONAL = ("positional_only", "positional_or_keyword")


def broken_calls(before, now):
    """Why a call that fits the parameters `before` might not fit those of `now`."""
    if before is None:
        return
    by_name = {parameter["name"]: parameter for parameter in now or ()}
    positions = [parameter["name"] for parameter in now or () if parameter["kind"] in POSITIONAL]
    for position, old in enumerate(before):
        name, new = old["name"], by_name.pop(old["name"], None)
        if new is None:
            yield f"{name} is gone"
        elif old["kind"] in POSITIONAL and positions[position : position + 1] != [name]:
            yield f"{name} has moved"
        elif new["kind"] not in (old["kind"], "positional_or_keyword"):
            yield f"{name} is passed in another way"
        elif new["required"] and not old["required"]:
            yield f"{name} has lost its default"
    yield from (f"{name} is new and has no default" for name, p in by_name.items() if p["required"])


def still_accepts(old, new):
    return (
        new["required"] <= old["required"]
        and new["repeats"] >= old["repeats"]
        and new.get("takes_value") == old.get("takes_value")
        and (not new["choices"] or set() < set(old["choices"]) <= set(new["choices"]))
    )


@pytest.fixture(scope="module")
def commands():
    return describe_interface.commands()


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_keeps_its_arguments_and_flags(commands, name):
    before, now = RELEASED["commands"][name], commands[name]
    assert before["flags"].keys() - now["flags"].keys() == set()
    assert [
        f for f, old in before["flags"].items() if not still_accepts(old, now["flags"][f])
    ] == []
    assert len(now["arguments"]) >= len(before["arguments"])
    assert all(map(still_accepts, before["arguments"], now["arguments"]))
    added = [new for flag, new in now["flags"].items() if flag not in before["flags"]]
    assert not any(new["required"] for new in added + now["arguments"][len(before["arguments"]) :])


@pytest.mark.parametrize("path", RELEASED["python"])
def test_a_python_name_keeps_its_parameters_and_members(path):
    module, name = path.split(":")
    before = RELEASED["python"][path]
    now = describe_interface.describe_object(getattr(import_module(module), name))
    assert list(broken_calls(before["parameters"], now["parameters"])) == []
    assert before["members"].keys() - now["members"].keys() == set()
    for member, parameters in before["members"].items():
        assert list(broken_calls(parameters, now["members"][member])) == [], member


def test_grpc_keeps_its_calls_and_fields():
    assert set(RELEASED["grpc"]) - set(describe_interface.grpc()) == set()


def test_metrics_keep_their_names_and_types():
    assert set(RELEASED["metrics"]) - set(describe_interface.metrics()) == set()


@pytest.mark.parametrize(
    ("changed", "faults"),
    [
        (lambda a, b=1, new=2, *, c=3, newer=4: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, new=2, b=1, *, c=3: None, ["b has moved"]),
        (lambda a, b, *, c=3: None, ["b has lost its default"]),
        (lambda a, b=1, *, c=3, new: None, ["new is new and has no default"]),
    ],
)
def test_the_comparison_passes_additions_and_nothing_else(changed, faults):
    before, now = map(describe_interface.describe_object, (lambda a, b=1, *, c=3: None, changed))
    assert list(broken_calls(before["parameters"], now["parameters"])) == faults
