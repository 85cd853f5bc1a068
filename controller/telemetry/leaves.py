"""From gNMI notifications to capacity reports."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pygnmi.spec.v080 import gnmi_pb2

from controller.core.links import MOST_CAPACITY
from controller.core.reports import Report
from controller.telemetry.paths import Element, LeafPath, local_name, parse_path
from controller.telemetry.settings import GnmiLink
from planner.model.quantities import parse_number

SOURCE = "gnmi"
_ABSENT = object()


def path_message(path: LeafPath) -> Any:
    elements = [gnmi_pb2.PathElem(name=e.name, key=dict(e.keys)) for e in path.elements]
    return gnmi_pb2.Path(origin=path.origin, elem=elements)


def elements_of(*paths: Any) -> tuple[Element, ...]:
    """A prefix and a path joined, without the names of YANG modules."""
    return tuple(
        Element(local_name(element.name), tuple(sorted(element.key.items())))
        for path in paths
        for element in path.elem
    )


class Leaf:
    """One link's leaf, for the time of one subscription."""

    def __init__(
        self, settings: GnmiLink, valid_for: float | None, complain: Callable[[str], None]
    ) -> None:
        self._settings, self._valid_for, self._complain = settings, valid_for, complain
        self.path = path_message(parse_path(settings.path))
        self.elements = elements_of(self.path)
        self._modulations = {_folded(name): rate for name, rate in settings.modulations.items()}
        self._timestamp = 0

    def report(self, capacity: float | None) -> Report:
        link, sender = self._settings.link, self._settings.sender
        return Report(link, capacity, sender=sender, source=SOURCE, valid_for=self._valid_for)

    def read(self, news: "News") -> Report | None:
        """What `news` says of this leaf, unless that is older than what was said before."""
        if 0 < news.timestamp < self._timestamp:
            return None
        try:
            value = news.value_at(self.elements)
            if value is _ABSENT:
                return None
            capacity = None if value is None else self._capacity(value)
        except ValueError as error:
            self._complain(f"link {self._settings.link!r}: {str(error)[:200]}")
            capacity = None
        self._timestamp = max(self._timestamp, news.timestamp)
        return self.report(capacity)

    def _capacity(self, value: object) -> float:
        if self._modulations:
            if (rate := self._modulations.get(_folded(str(value)))) is None:
                raise ValueError(f"{value!r} is not among its `modulations`")
            return rate
        capacity = parse_number(str(value)) * self._settings.mbps_per_unit
        if not 0 <= capacity <= MOST_CAPACITY:
            raise ValueError(f"{value!r} is no capacity")
        return capacity


class LeafTree:
    """Finds the few leaves that a notification is about, among a gateway's hundreds."""

    def __init__(self, leaves: Sequence[Leaf]) -> None:
        self._below: dict[tuple[Element, ...], list[Leaf]] = {}
        for leaf in leaves:
            for path in _ancestors(leaf.elements):
                self._below.setdefault(path, []).append(leaf)

    def read(self, news: "News") -> list[Report]:
        touched = dict.fromkeys(leaf for path in news.paths for leaf in self._below.get(path, ()))
        return [report for leaf in touched if (report := leaf.read(news))]


class News:
    """One notification, indexed by path."""

    def __init__(self, notification: Any) -> None:
        prefix = notification.prefix
        self.timestamp: int = notification.timestamp
        self._updates = {elements_of(prefix, u.path): u.val for u in notification.update}
        self._deleted = {elements_of(prefix, path) for path in notification.delete}
        self.paths = [*self._updates, *self._deleted]

    def value_at(self, leaf: tuple[Element, ...]) -> object:
        """None if the leaf was deleted, and _ABSENT if it is not mentioned."""
        for depth in range(len(leaf), -1, -1):
            if (typed := self._updates.get(leaf[:depth])) is not None:
                value = _descend(_python_value(typed), leaf[depth:], leaf[-1].name)
                if value is not _ABSENT:
                    return value
        return _ABSENT if self._deleted.isdisjoint(_ancestors(leaf)) else None


def _ancestors(leaf: tuple[Element, ...]) -> Iterator[tuple[Element, ...]]:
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
            value = next((entry for entry in entries if _has_keys(entry, element)), _ABSENT)
    return _member(value, leaf_name) if isinstance(value, dict) else value


def _has_keys(entry: object, element: Element) -> bool:
    return all(str(_member(entry, key)) == wanted for key, wanted in element.keys)


def _member(container: object, name: str) -> object:
    members = container.items() if isinstance(container, dict) else ()
    return next((value for key, value in members if local_name(key) == name), _ABSENT)


def _folded(modulation: str) -> str:
    return local_name(modulation).strip().casefold()
