"""gNMI paths in their usual text form: `origin:/interfaces/interface[name=radio1/1]/speed`."""

import re
from dataclasses import dataclass

_ORIGIN = re.compile(r"([\w.-]+):(?=/)")
_KEY = r"\[([^=\[\]]+)=((?:\\.|[^\]\\])*)\]"
_ELEMENT = re.compile(rf"/([^/\[\]\s]+)((?:{_KEY})*)")


@dataclass(frozen=True)
class Element:
    name: str
    keys: tuple[tuple[str, str], ...] = ()
    """Sorted by key."""


@dataclass(frozen=True)
class LeafPath:
    elements: tuple[Element, ...]
    origin: str = ""


def parse_path(text: str) -> LeafPath:
    """The path of one leaf. ValueError if it is malformed, or could match several."""
    origin = _ORIGIN.match(text)
    rest = "/" + text[origin.end() if origin else 0 :].strip().strip("/")
    elements = []
    while rest:
        if not (match := _ELEMENT.match(rest)):
            raise ValueError(f"{text!r} is no gNMI path, such as /radios/radio[name=1]/rate")
        keys = sorted((k, re.sub(r"\\(.)", r"\1", v)) for k, v in re.findall(_KEY, match[2]))
        if match[1] in ("*", "...") or any(value == "*" for _, value in keys):
            raise ValueError(f"{text!r} has a wildcard, but a link needs the path of one leaf")
        elements.append(Element(match[1], tuple(keys)))
        rest = rest[match.end() :]
    return LeafPath(tuple(elements), origin[1] if origin else "")


def local_name(name: str) -> str:
    """A YANG name without its module, which devices put in front or leave out as they please."""
    return name.rpartition(":")[2]
