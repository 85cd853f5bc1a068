"""Promise bandwidth on links that fade.

The public Python API is the list of imports in `api.py`. Each name is imported only when it is
first used, so that a program pays for no more than it needs.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flowthin.api import *  # noqa: F403
else:
    from flowthin._loader import load as _load
    from flowthin._loader import public_names as _public_names

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return __dir__()
        globals()[name] = value = _load(name)
        return value

    def __dir__() -> list[str]:
        return sorted(_public_names())
