"""What a gNMI notification says about a leaf."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from pygnmi.spec.v080 import gnmi_pb2

from controller.telemetry.paths import Element, LeafPath, local_name

ABSENT = object()

Elements = tuple[Element, ...]


def path_message(path: LeafPath) -> Any:
    elements = [gnmi_pb2.PathElem(name=e.name, key=dict(e.keys)) for e in path.elements]
    return gnmi_pb2.Path(origin=path.origin, elem=elements)


def elements_of(*paths: Any) -> Elements:
    """A prefix and a path joined, without the names of YANG modules."""
    return tuple(
        Element(local_name(element.name), tuple(sorted(element.key.items())))
        for path in paths
        for element in path.elem
    )


class News:
    """One notification, indexed by path. Of a given `origin`, unless the device names none."""

    def __init__(self, notification: Any, origin: str = "") -> None:
        prefix = notification.prefix

        def is_ours(path: Any) -> bool:
            return not origin or (prefix.origin or path.origin) in ("", origin)

        self.timestamp: int = notification.timestamp
        self._updates = {
            elements_of(prefix, u.path): u.val for u in notification.update if is_ours(u.path)
        }
        self._deleted = {elements_of(prefix, path) for path in notification.delete if is_ours(path)}
        named = [prefix, *(update.path for update in notification.update)]
        if notification.atomic and all(map(is_ours, named)):
            # It holds all that there is below its prefix, so whatever it leaves out is gone.
            self._deleted.add(elements_of(prefix))
        self.paths = [*self._updates, *self._deleted]

    def value_at(self, leaf: Elements) -> object:
        """None if the leaf was deleted, and ABSENT if it is not mentioned."""
        for depth in range(len(leaf), -1, -1):
            if (typed := self._updates.get(leaf[:depth])) is not None:
                value = _descend(_python_value(typed), leaf[depth:], leaf[-1].name)
                if value is not ABSENT:
                    return value
        return ABSENT if self._deleted.isdisjoint(ancestors(leaf)) else None


def ancestors(leaf: Elements) -> Iterator[Elements]:
    """The leaf itself, and every node and whole list above it."""
    yield ()
    for depth, element in enumerate(leaf):
        yield (*leaf[:depth], element)
        yield (*leaf[:depth], Element(element.name))


def _python_value(typed: Any) -> object:
    match kind := typed.WhichOneof("value"):
        case "json_val" | "json_ietf_val":
            try:
                return json.loads(getattr(typed, kind))
            except (ValueError, RecursionError):
                raise ValueError("its value is no JSON") from None
        case "decimal_val":
            return f"{typed.decimal_val.digits}e-{typed.decimal_val.precision}"
        case "int_val" | "uint_val" | "float_val" | "double_val" | "string_val" | "ascii_val":
            return getattr(typed, kind)
    raise ValueError(f"its value is neither a number nor a name, but {kind or 'empty'}")


def _descend(value: object, below: Sequence[Element], leaf_name: str) -> object:
    """Devices may send a whole container as JSON, or wrap the leaf in an object of its name."""
    for element in below:
        value = _member(value, element.name)
        if element.keys:
            entries = value if isinstance(value, list) else []
            value = next((entry for entry in entries if _has_keys(entry, element)), ABSENT)
    return _member(value, leaf_name) if isinstance(value, dict) else value


def _has_keys(entry: object, element: Element) -> bool:
    return all(str(_member(entry, key)) == wanted for key, wanted in element.keys)


def _member(container: object, name: str) -> object:
    members = container.items() if isinstance(container, dict) else ()
    return next((value for key, value in members if local_name(key) == name), ABSENT)
