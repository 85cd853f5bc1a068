"""One HTML document that holds its own styles, scripts and data, and may load nothing else."""

import base64
import hashlib
import html
import json
import re
from dataclasses import dataclass
from importlib.resources import files
from string import Template

_STYLES = ("base.css", "panels.css", "drawings.css", "report.css", "print.css")
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w-]+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:function\*?|class|const) (\w+))", re.MULTILINE)


@dataclass(frozen=True)
class Document:
    html: str
    policy: str
    """The Content-Security-Policy that it carries."""


def assemble(entry: str, title: str, data: object = None) -> Document:
    """The page that runs the module `entry`. Without `data` it may ask its server for some."""
    script, style = bundle(entry), "".join(map(_source, _STYLES))
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    if data is None:
        policy += "; connect-src 'self'"
    page = Template(_source("page.html")).substitute(
        policy=policy, title=html.escape(title), style=style, data=to_json(data), script=script
    )
    return Document(page, policy)


def to_json(value: object) -> str:
    """One line of ASCII in which no name can open or close a tag."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def bundle(entry: str) -> str:
    """The module `entry` and all that it imports as one script, each in a scope of its own.

    A page opened from a file may not import modules. Ours keep to named imports from their own
    folder and to exported declarations, which is all that this understands.
    """
    scopes: dict[str, str] = {}

    def include(name: str) -> None:
        source = _source(name)
        for _, imported in _IMPORT.findall(source):
            if imported not in scopes:
                include(imported)
        exports = ", ".join(exported for _, exported in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", _IMPORT.sub(r'const \1 = modules["\2"];\n', source))
        scopes[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exports} }};\n}})();\n'

    include(entry)
    return '"use strict";\nconst modules = {};\n' + "".join(scopes.values())


def _source(name: str) -> str:
    return files("flowthin.page").joinpath("static", name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
