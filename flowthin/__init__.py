"""Promise bandwidth on links that fade.

The names here are the public Python API. Each is imported when first used, so that the command
line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flowthin.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # Importing a subpackage first asks for it here, and must not load the whole API.
        if name not in ("api", "cli", "page") and (name == "__all__" or not name.startswith("_")):
            return getattr(import_module("flowthin.api"), name)
        raise AttributeError(f"module 'flowthin' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(import_module("flowthin.api").__all__)
