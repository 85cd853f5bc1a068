"""YAML and JSON as plain lists and mappings, within limits, and with no name reinterpreted."""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from planner.errors import InputError

MOST_LEVELS = 32
MOST_VALUES = 2_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SLASH_COMMENT = re.compile(r"^[ \t]*//.*", re.MULTILINE)
_DECIMAL = re.compile(r"-?\d{1,20}(\.\d{1,20})?")


class Entry(dict[str, Any]):
    """A mapping that remembers where it stood in its file."""

    def __init__(self, line: int | None = None, /, **values: Any) -> None:
        super().__init__(values)
        self.line = line
        self.line_of: dict[str, int | None] = {}


def parse_tree(text: str) -> Any:
    """The document in `text`. JSON is tried first, being far quicker to parse."""
    if _SLASH_COMMENT.sub("", text[:10_000]).lstrip().startswith(("{", "[")):
        text = _SLASH_COMMENT.sub("", text) if "//" in text else text
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except RecursionError:
            raise too_deep() from None
        except ValueError:
            pass  # YAML forgives comments and trailing commas, and says where other faults are
    return parse_yaml(text)


def parse_yaml(text: str) -> Any:
    """As `parse_tree`, with every mapping an `Entry`."""
    try:
        return _Builder(yaml.parse(text.replace("\xa0", " "), _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        mark, start = error.problem_mark, error.context_mark
        if "nesting depth" in str(error.problem):  # the scanner looks ahead, and got there first
            raise too_deep(mark.line + 1 if mark else None) from None
        began = f" ({error.context} from line {start.line + 1})" if start and error.context else ""
        tabbed = mark and "\t" in "".join(text.split("\n")[mark.line : mark.line + 1])
        raise InputError(
            f"not valid YAML or JSON: {error.problem}{began}",
            place=f"line {mark.line + 1}" if mark else None,
            remedy="indent with spaces, not tabs" if tabbed else "check brackets and indentation",
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("it holds control characters", remedy="save it as plain text") from None


def too_deep(line: int | None = None) -> InputError:
    place = f"line {line}" if line else None
    return InputError(f"it is nested more than {MOST_LEVELS} levels deep", place=place)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping


def _plain_value(text: str) -> Any:
    """A number only if it would be spelt the same again, so that `010` can remain a name.

    The rest stays text, until the field that receives it says what it means.
    """
    if text in ("", "~", "null"):
        return None
    if match := _DECIMAL.fullmatch(text):
        number = float(text) if match[1] else int(text)
        if str(number) == text:
            return number
    return text


class _Builder:
    """Builds from parser events, so that it can stop at a limit before the rest is read."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._values = 0
        self._anchors: dict[str, tuple[Any, int]] = {}

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 1)) is not None:
                if found is not None:
                    raise _fault(event, "a second document starts here", "keep one in a file")
                found = value
        return found

    def _value(self, event: Any, level: int) -> Any:
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _fault(event, f"unknown alias *{event.anchor}", "put such a name in quotes")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _plain_value(event.value)
        elif level > MOST_LEVELS:
            raise too_deep(event.start_mark.line + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, level + 1) for item in self._members()]
        else:
            value = self._mapping(event, level)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, start: Any, level: int) -> Entry:
        entry, inherited = Entry(start.start_mark.line + 1), []
        for event in self._members():
            if not isinstance(event, yaml.ScalarEvent):
                raise _fault(event, "a key must be a name", "check the brackets")
            key, value = event.value, self._value(next(self._events), level + 1)
            if key in entry:
                cause = f"key {key!r} is given twice, first on line {entry.line_of[key]}"
                raise _fault(event, cause, "keep one")
            parents = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                inherited += parents
            else:
                entry[key], entry.line_of[key] = value, _line(event)
        for parent in inherited:
            entry.update(parent | entry)
        return entry

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise _fault(event, f"it holds more than {MOST_VALUES:,} values, aliases included")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _fault(event: Any, cause: str, remedy: str | None = None) -> InputError:
    return InputError(cause, place=f"line {_line(event)}", remedy=remedy)
