"""Imports one name of the public API, by reading `api.py` instead of running it."""

import ast
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_LAYERS = ("planner", "controller", "testbed")
"""The packages beside `flowthin`. Each imports those before it."""


def public_names() -> dict[str, tuple[str, str]]:
    """Each public name, with the module that defines it and its name there."""
    return _imports_of("flowthin.api")


def load(name: str) -> object:
    if name not in public_names():
        raise AttributeError(f"module 'flowthin' has no attribute {name!r}")
    module, original = public_names()[name]
    for package in _LAYERS[: _layers_under(module)]:
        _require_unshadowed(package, name)
    return getattr(import_module(module), original)


@cache
def _imports_of(module: str) -> dict[str, tuple[str, str]]:
    """What the `from … import …` lines at the top of one of flowthin's modules bring in."""
    path = _ROOT.joinpath(*module.split("."))
    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return {
        alias.asname or alias.name: (statement.module, alias.name)
        for statement in ast.parse(source.read_bytes()).body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }


@cache
def _layers_under(module: str) -> int:
    """How many of `_LAYERS` are needed to import `module`."""
    package = module.partition(".")[0]
    if package == "flowthin":
        imported = {source for source, _ in _imports_of(module).values()}
        return max(map(_layers_under, imported - {"flowthin"}), default=0)
    return _LAYERS.index(package) + 1 if package in _LAYERS else 0


def _require_unshadowed(package: str, wanted: str) -> None:
    """A user's file of the same name comes first on the path. Importing it would run it."""
    found = find_spec(package)
    if found and found.origin and Path(found.origin).resolve().parent != _ROOT / package:
        raise ImportError(
            f"flowthin.{wanted} needs flowthin's package {package!r}, which {found.origin} "
            f"hides; rename that file or its folder",
            name=package,
            path=found.origin,
        )
