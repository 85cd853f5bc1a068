"""Passwords and communities: read from a file or the environment, and never put in a message."""

import os
from pathlib import Path

from planner.errors import InputError
from planner.formats.files import read_text


def read_secret(what: str, file: Path | None, variable: str | None, folder: Path) -> str:
    """The secret in `file`, which is found from `folder`, or else in an environment variable."""
    if file:
        where, secret = str(folder / file), read_text(folder / file).rstrip("\r\n")
    else:
        where, secret = f"environment variable {variable}", os.environ.get(variable or "", "")
    if not (secret and secret.isascii() and secret.isprintable()):
        raise InputError(f"no {what}", place=where, remedy="put it there, as one line of ASCII")
    return secret
