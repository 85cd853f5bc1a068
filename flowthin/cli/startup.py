"""Settings for a process that computes one answer and exits: small cases are mostly start-up."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

_SELDOM_USED = "numpy.f2py", "numpy.testing", "numpy.polynomial", "numpy.ctypeslib"
"""Importing scipy imports every part of numpy, only to copy their names."""
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _LazyFinder:
    """Lets the modules `_SELDOM_USED` run only once something in them is used."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, _: object = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _SELDOM_USED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def start_quickly() -> None:
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # it reads every installed package
    sys.meta_path.insert(0, _LazyFinder())
    # Imports make many objects and no garbage, and at exit the memory goes back anyway.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
