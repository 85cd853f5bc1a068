"""From a YAML or JSON file to a checked record, or to one message that says what to mend."""

import re
from contextlib import suppress
from enum import EnumType
from functools import cache
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from planner.errors import InputError, unknown
from planner.formats.files import MEGABYTE, MOST_BYTES, PathName, read_text
from planner.formats.files import blaming as blaming
from planner.formats.trees import Entry, parse_tree, parse_yaml
from planner.model.record import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)

_EXPECTED = {
    "model_type": "keys with values",
    "dict_type": "keys with values",
    "tuple_type": "a list",
    "string_type": "a name",
    "string_too_short": "a name",
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
}


def read_record(path: PathName, kind: type[AnyRecord]) -> AnyRecord:
    """The `kind` of record that a YAML or JSON file holds."""
    return parse_record(read_text(path), kind, path)


def parse_record(text: str, kind: type[AnyRecord], name: PathName) -> AnyRecord:
    """As `read_record`, for text that messages will call `name`."""
    with blaming(name):
        return build(kind, parse_document(text), text)


def parse_document(text: str) -> Any:
    if len(text) > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES // MEGABYTE} MB")
    if (tree := parse_tree(text)) is None:
        raise InputError("it is empty")
    return tree


def build(kind: type[AnyRecord], tree: Any, text: str = "") -> AnyRecord:
    """The record that `tree` describes. JSON's `text` is needed only to find a fault's line."""
    tidied = _tidy(tree, kind)
    try:
        return kind.model_validate(tidied)
    except ValidationError as failure:
        faults = failure.errors()
    if not isinstance(tree, Entry) and 0 < len(text) < MEGABYTE:
        with suppress(InputError):
            tidied = _tidy(parse_yaml(text), kind)
    # A mistyped key also leaves the right one missing, and is the better thing to report.
    parent = faults[0]["loc"][:-1]
    mistyped = (f for f in faults if f["type"] == "extra_forbidden" and f["loc"][:-1] == parent)
    raise _explain(next(mistyped, faults[0]), tidied, kind)


def plain_key(key: str) -> str:
    """`Unit Cost`, `unit-cost` and `UNIT_COST` are all `unit_cost`."""
    return re.sub(r"[\s_-]+", "_", key.strip().casefold())


def _bare(annotation: Any) -> Any:
    """`annotation` without its constraints, and without `| None`."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        members = tuple(member for member in members if member is not type(None))
        return _bare(members[0]) if len(members) == 1 else Any
    return _bare(members[0]) if origin is Annotated else annotation


@cache
def _shape(annotation: Any) -> tuple[dict[str, Any], Any, Any]:
    """A record's fields, or else the kind of container and the type of its members."""
    if isinstance(annotation, type) and issubclass(annotation, Record):
        fields = annotation.model_fields.items()
        return {field.alias or name: _bare(field.annotation) for name, field in fields}, None, Any
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is dict:
        return {}, dict, _bare(members[1])
    if origin is tuple and members[-1] is Ellipsis:
        return {}, tuple, _bare(members[0])
    return {}, None, Any


def _tidy(value: Any, annotation: Any) -> Any:
    """`value` as the record expects it: keys in their own case, and a lone item in a list."""
    if isinstance(value, bool) and annotation in (int, float):
        return str(value).lower()  # or it would pass for 1
    if isinstance(value, str) and isinstance(annotation, EnumType):
        return value.lower() if value.lower() in list[Any](annotation) else value
    fields, container, member = _shape(annotation)
    if container is tuple:
        return [
            _tidy(item, member) for item in (value if isinstance(value, list | tuple) else [value])
        ]
    if not (isinstance(value, dict) and (fields or container)):
        return value
    entry, lines = Entry(getattr(value, "line", None)), getattr(value, "line_of", {})
    for written, item in value.items():
        key = written.strip() if container else written if written in fields else plain_key(written)
        if key in entry:
            line = lines.get(written)
            raise InputError(f"key {key!r} is given twice", place=line and f"line {line}")
        if item is not None or key not in fields:
            entry[key] = _tidy(item, fields.get(key, member))
            entry.line_of[key] = lines.get(written)
    return entry


def _explain(fault: ErrorDetails, tree: Any, annotation: Any) -> InputError:
    about_key = fault["type"] in ("missing", "extra_forbidden")
    path = fault["loc"][:-1] if about_key else fault["loc"]
    line, steps = None, []
    for step in path:
        fields, _, member = _shape(annotation)
        annotation = fields.get(str(step), member)
        line = getattr(tree, "line_of", {}).get(step) or line
        tree = _member(tree, step)
        line = getattr(tree, "line", None) or line
        steps.append(_step_name(step, tree))
    if about_key:
        key = str(fault["loc"][-1])
        line = getattr(tree, "line_of", {}).get(key) or line
        cause, remedy = _key_fault(fault["type"], key, _shape(annotation)[0])
    else:
        cause, remedy = _value_fault(fault), None
    place = ", ".join(filter(None, [line and f"line {line}", " ".join(steps)]))
    return InputError(cause, place=place, remedy=remedy)


def _member(tree: Any, step: int | str) -> Any:
    if isinstance(tree, list) and isinstance(step, int) and step < len(tree):
        return tree[step]
    return tree.get(step) if isinstance(tree, dict) else None


def _step_name(step: int | str, value: Any) -> str:
    if isinstance(step, str):
        return step[:60]
    name = _member(value, "id")
    return repr(str(name)[:60]) if isinstance(name, str | int) else f"entry {step + 1}"


def _key_fault(kind: str, key: str, fields: dict[str, Any]) -> tuple[str, str]:
    if kind == "missing":
        return f"{key!r} is missing", "add it"
    if key[:1].isdigit():
        return f"{key[:60]!r} stands alone after a comma", "write decimals with a point"
    return unknown("key", key[:60], fields), f"the keys here are {', '.join(fields)}"


def _value_fault(fault: ErrorDetails) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    value = fault["input"]
    found = {list: "a list", dict: "keys", Entry: "keys", type(None): "nothing"}.get(type(value))
    if expected := _EXPECTED.get(fault["type"]):
        return f"expected {expected}, found {found or repr(value)[:60]}"
    message = re.sub(r"^(Input|Value|Tuple|String|Dictionary) ", "it ", fault["msg"])
    message = message.replace(" after validation", "")
    return message if found else f"{message}, not {repr(value)[:60]}"
