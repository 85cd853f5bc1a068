"""Prints the public interface as JSON: commands, Python names, gRPC and metrics.

`tests/released/interface.json` is this description of the last release. To renew it at a release:

    python -m scripts.describe_interface > tests/released/interface.json
"""

import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import typing
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

import typer
from pydantic import BaseModel

PACKAGES = ("controller", "flowthin", "planner", "testbed")
NAMED_IN_THE_MANUAL = (
    "controller.api.client",
    "controller.core.reports",
    "testbed.bed",
    "testbed.emulation",
    "testbed.example",
    "testbed.playback",
    "testbed.traffic",
)
"""Modules that are public although no package exports their names."""

Description = dict[str, Any]


def describe() -> Description:
    return {"commands": commands(), "python": python(), "grpc": grpc(), "metrics": metrics()}


def commands() -> Description:
    from flowthin.cli.app import build_app

    program: Any = typer.main.get_command(build_app())
    return {name: _command(command) for name, command in {"": program, **program.commands}.items()}


def _command(command: Any) -> Description:
    arguments, flags = [], {}
    for parameter in command.params:
        described = {
            "required": parameter.required,
            "choices": choices_in(parameter.type_descriptor.annotation),
        }
        if parameter.param_type_name == "argument":
            arguments.append(described | {"repeats": parameter.nargs == -1})
            continue
        for flag in parameter.opts + parameter.secondary_opts:
            flags[flag] = described | {
                "takes_value": not parameter.is_flag,
                "repeats": parameter.multiple,
            }
    return {"arguments": arguments, "flags": flags}


def choices_in(annotation: object) -> list[str]:
    """The words that a parameter of this type accepts; none if it is not limited to words."""
    if isinstance(annotation, enum.EnumType):
        return [str(member.value) for member in annotation.__members__.values()]
    if typing.get_origin(annotation) is typing.Literal:
        return [str(word) for word in typing.get_args(annotation)]
    return [word for part in typing.get_args(annotation) for word in choices_in(part)]


def python() -> Description:
    return {f"{module}:{name}": describe_object(value) for module, name, value in _public()}


def _public() -> Iterator[tuple[str, str, object]]:
    for root in PACKAGES:
        found = pkgutil.walk_packages(import_module(root).__path__, f"{root}.")
        for package in [root, *(module.name for module in found if module.ispkg)]:
            module = import_module(package)
            for name in getattr(module, "__all__", ()):
                yield package, name, getattr(module, name)
    for path in NAMED_IN_THE_MANUAL:
        module = import_module(path)
        for name, value in vars(module).items():
            defined_here = getattr(value, "__module__", None) == path and not name.startswith("_")
            if (defined_here and callable(value)) or name in getattr(module, "__all__", ()):
                yield path, name, value


def describe_object(value: object) -> Description:
    if inspect.isclass(value):
        return {"parameters": _constructor(value), "members": _members(value)}
    if callable(value):
        returned: Description = {}
        for kind in _returned_classes(value):
            returned |= _members(kind)
        return {"parameters": _parameters(value), "members": returned}
    return {"parameters": None, "members": {}}


def _constructor(kind: type) -> list[Description] | None:
    if issubclass(kind, enum.Enum):
        return None
    if issubclass(kind, BaseModel):  # its signature is a placeholder until it is first used
        return [
            {"name": name, "kind": "keyword_only", "required": field.is_required()}
            for name, field in kind.model_fields.items()
        ]
    try:
        return _parameters(kind)
    except ValueError:  # an exception that keeps the built-in constructor
        return None


def _members(kind: type) -> Description:
    """Each public attribute, with its parameters if it is a method."""
    members: Description = {}
    if issubclass(kind, enum.Enum):
        return {f"{member.name}={member.value}": None for member in kind}
    if issubclass(kind, BaseModel):
        members |= dict.fromkeys(kind.model_fields)
    elif dataclasses.is_dataclass(kind):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    for base in filter(_is_ours, kind.__mro__):
        for name in vars(base):
            member = getattr(kind, name, None)
            members[name] = _parameters(member) if _is_method(member) else None
    private = re.compile("_|model_")
    return {name: member for name, member in members.items() if not private.match(name)}


def _returned_classes(function: Callable[..., object]) -> Iterator[type]:
    function = inspect.unwrap(function)
    pending = [inspect.signature(function).return_annotation]
    while pending:
        annotation = pending.pop()
        if isinstance(annotation, str | typing.ForwardRef):
            yield from _classes_named(getattr(annotation, "__forward_arg__", annotation), function)
        elif inspect.isclass(annotation) and _is_ours(annotation):
            yield annotation
        pending += typing.get_args(annotation)


def _classes_named(annotation: str, function: Any) -> Iterator[type]:
    """A quoted annotation may name a class that its module imports only for type checking."""
    for name in re.findall(r"\w+", annotation):
        kind = function.__globals__.get(name) or getattr(import_module("flowthin"), name, None)
        if inspect.isclass(kind) and _is_ours(kind):
            yield kind


def _is_method(member: object) -> bool:
    return inspect.isfunction(member) or inspect.ismethod(member)


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in PACKAGES


def _parameters(function: Callable[..., object]) -> list[Description]:
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name.lower(),
            "required": parameter.default is parameter.empty and "VAR" not in parameter.kind.name,
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def grpc() -> list[str]:
    from controller.api.v1 import controller_pb2, status_pb2

    return sorted(
        line for module in (controller_pb2, status_pb2) for line in _proto(module.DESCRIPTOR)
    )


def _proto(file: Any) -> Iterator[str]:
    for service in file.services_by_name.values():
        for call in service.methods:
            answer = "stream " * call.server_streaming + call.output_type.name
            request = "stream " * call.client_streaming + call.input_type.name
            yield f"rpc {call.full_name}({request}) returns ({answer})"
    enums, messages = [*file.enum_types_by_name.values()], [*file.message_types_by_name.values()]
    for message in messages:
        messages += message.nested_types
        enums += message.enum_types
        for field in message.fields:
            kind = field.message_type or field.enum_type
            type_name = "repeated " * field.is_repeated + (kind.name if kind else f"#{field.type}")
            yield f"field {field.full_name} = {field.number}: {type_name}"
    for listed in enums:
        yield from (f"enum {listed.full_name}.{v.name} = {v.number}" for v in listed.values)


def metrics() -> list[str]:
    """The name and type of each Prometheus metric."""
    from controller.api.metrics import render
    from controller.core.status import Status

    blank: dict[str, Any] = {
        field.name: () if typing.get_origin(field.type) is tuple else 0
        for field in dataclasses.fields(Status)
        if field.default is field.default_factory is dataclasses.MISSING
    }
    text = render(Status(**blank | {"errors": {}})).decode()
    return sorted(re.findall(r"^# TYPE (.*)", text, re.MULTILINE))


def _one_entry_per_line(description: Description) -> str:
    """JSON whose differences can be read."""
    parts = []
    for part, entries in description.items():
        if isinstance(entries, dict):
            lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items()))
            parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
        else:
            parts.append(f'"{part}": {json.dumps(entries, indent=0)}')
    return "{\n" + ",\n".join(parts) + "\n}"


if __name__ == "__main__":
    print(_one_entry_per_line(describe()))
