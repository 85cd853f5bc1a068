"""XML and GML as trees of elements, within limits."""

import html
import re
from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, XMLParser

from planner.errors import InputError
from planner.formats.draft import number_at
from planner.formats.trees import MOST_LEVELS, MOST_VALUES, too_deep

_XML_DECLARATION = re.compile(r"^(\s*)<\?xml[^>]*>")
_GML_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]\n"]|[^\s\[\]"]+')


@dataclass(slots=True)
class Element:
    """Its tag and the names of its attributes are in lower case, without a namespace."""

    tag: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, *path: str) -> list["Element"]:
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text_of(self, *path: str) -> str:
        return next((element.text for element in self.all(*path)), "")

    def number(self, *path: str) -> float | None:
        return next((number_at(element.text, element.line) for element in self.all(*path)), None)


class _Builder:
    def __init__(self) -> None:
        self.open = [Element("", 1)]
        self._count = 0

    def enter(self, tag: str, line: int) -> Element:
        self._count += 1
        if len(self.open) > MOST_LEVELS:
            raise too_deep(line)
        if self._count > MOST_VALUES:
            raise InputError(f"it holds more than {MOST_VALUES:,} values", place=f"line {line}")
        element = Element(_local(tag), line)
        self.open[-1].children.append(element)
        self.open.append(element)
        return element


class _XmlBuilder(_Builder):
    """What `XMLParser` calls as it reads."""

    def __init__(self) -> None:
        super().__init__()
        self._pieces: list[str] = []
        self.parser = XMLParser(target=self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = self.enter(tag, self.parser.parser.CurrentLineNumber)
        element.attributes = {_local(name): value.strip() for name, value in attributes.items()}
        self._pieces.clear()

    def data(self, text: str) -> None:
        self._pieces.append(text)

    def end(self, _: str) -> None:
        self.open.pop().text = "".join(self._pieces).strip()
        self._pieces.clear()


def parse_xml(text: str) -> Element:
    """The root element."""
    builder = _XmlBuilder()
    try:
        builder.parser.feed(_XML_DECLARATION.sub(r"\1", text))
        builder.parser.close()
    except DefusedXmlException:
        raise InputError("it declares XML entities", remedy="remove its DOCTYPE") from None
    except ParseError as error:
        cause = f"not valid XML: {ErrorString(error.code)}"
        raise InputError(cause, place=f"line {error.position[0]}") from None
    return builder.open[0].children[0]


def parse_gml(text: str) -> Element:
    """An element whose children are the file's top-level keys."""
    builder, line, has_key = _Builder(), 1, False
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token.startswith("#"):
            pass
        elif not has_key and re.fullmatch(r"[A-Za-z_][\w.-]*", token):
            builder.enter(token, line)
            has_key = True
        elif not has_key and token == "]" and len(builder.open) > 1:
            builder.open.pop()
        elif has_key and token not in ("]", '"'):
            if token != "[":
                builder.open.pop().text = html.unescape(token.strip('"')).strip()
            has_key = False
        else:
            raise InputError(f"not valid GML: unexpected {token[:60]!r}", place=f"line {line}")
        line += token.count("\n")
    if len(builder.open) > 1:
        unclosed = builder.open[-1]
        cause = f"it ends inside the {unclosed.tag} of line {unclosed.line}"
        raise InputError(cause, remedy="is the file cut short?")
    return builder.open[0]


def _local(name: str) -> str:
    return name.rpartition("}")[2].lower()
