"""Plan files and states files."""

import json
from enum import StrEnum
from typing import Any

from planner.activity import doing
from planner.errors import InputError
from planner.formats.documents import blaming, build, parse_document, plain_key, read_record
from planner.formats.files import PathName, read_text, write_atomically
from planner.model.plan import Plan
from planner.model.record import Record
from planner.model.states import States
from planner.model.versions import FIRST_FORMAT, NEWEST_FORMAT

_HEAD = ("format", "name", "cost", "lower_bound", "scale", "formula", "directed", "states")
_ALWAYS_WRITTEN = {
    "Plan": {*_HEAD, "demands", "tunnels"} - {"name"},
    "Network": {"directed"},
    "PlannedLink": {"capacity"},
    "Tunnel": {"terms"},
    "Tier": {"keep"},
    "State": {"fade", "keep"},
}


def read_states(path: PathName) -> States:
    """The states of a YAML or JSON file."""
    return read_record(path, States)


@doing("reading the plan")
def read_plan(path: PathName) -> Plan:
    """The plan in a file. Whether its routes and promises hold is for `verify` to say."""
    return parse_plan(read_text(path), path)


def parse_plan(text: str, name: PathName = "the plan") -> Plan:
    with blaming(name):
        not_a_plan = InputError("it is not a plan", remedy="make one with `flowthin plan`")
        if text.lstrip().startswith(("?SNDlib", "<")):
            raise not_a_plan
        if not is_plan(tree := parse_document(text)):
            raise not_a_plan
        return build_plan(tree, text)


def is_plan(tree: Any) -> bool:
    return isinstance(tree, dict) and not {"format", "tunnels"}.isdisjoint(map(plain_key, tree))


def build_plan(tree: dict[str, Any], text: str) -> Plan:
    # Before anything else, for a newer file is bound to have keys that are unknown here.
    key = next((key for key in tree if plain_key(key) == "format"), "format")
    version = str(tree.pop(key, FIRST_FORMAT))[:20]
    if version.removesuffix(".0") not in map(str, range(FIRST_FORMAT, NEWEST_FORMAT + 1)):
        raise InputError(
            f"it has plan format {version}, and this flowthin reads up to format {NEWEST_FORMAT}",
            remedy="upgrade flowthin, or plan again",
        )
    return build(Plan, tree, text)


def write_plan(plan: Plan, path: PathName) -> None:
    """Write `plan` atomically. The same plan gives the same bytes."""
    write_atomically(path, dump_plan(plan))


def dump_plan(plan: Plan) -> str:
    """JSON with one link, demand or tunnel on each line, so that plans can be compared."""
    document = as_document(plan)
    for tunnel in document["tunnels"] if plan.is_bottleneck else ():
        del tunnel["base"], tunnel["terms"]
    keys = dict.fromkeys([*(key for key in _HEAD if key in document), *document])
    return json_text({key: document[key] for key in keys})


def json_text(document: dict[str, Any]) -> str:
    return _lay_out(document, "") + "\n"


def as_document(value: Any) -> Any:
    """A record as plain data, without the fields that have their default."""
    if isinstance(value, tuple):
        return [as_document(item) for item in value]
    if isinstance(value, StrEnum):
        return value.value
    if not isinstance(value, Record):
        return value
    always = _ALWAYS_WRITTEN.get(type(value).__name__, ())
    return {
        name: as_document(item)
        for name, field in type(value).model_fields.items()
        if ((item := getattr(value, name)) != field.default and item != {}) or name in always
    }


def _lay_out(value: Any, indent: str) -> str:
    inner = indent + " "
    if value and isinstance(value, dict) and len(indent) < 2:
        members = (f'{inner}"{key}": {_lay_out(item, inner)}' for key, item in value.items())
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if value and isinstance(value, list) and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _one_line(item) for item in value) + f"\n{indent}]"
    return _one_line(value)


def _one_line(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
