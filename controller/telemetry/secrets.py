"""Passwords and communities: read from a file or the environment, and never put in a message."""

import os
import re
from pathlib import Path

from pydantic import ConfigDict, model_validator

from planner.errors import InputError
from planner.formats.files import read_text
from planner.model.record import Record

_USUAL_VARIABLE = re.compile(r"[A-Z_][A-Z0-9_]*")


class Login(Record):
    """Settings that say where secrets are, with a `NAME_file` and a `NAME_env` for each."""

    model_config = ConfigDict(hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_secrets(cls, given: object) -> object:
        for key in given if isinstance(given, dict) else ():
            if f"{key}_env" in cls.model_fields:
                raise ValueError(
                    f"the {key} itself cannot stand here; put it in a file, and name that with "
                    f"`{key}_file`, or name an environment variable with `{key}_env`"
                )
        return given


def read_secret(what: str, file: Path | None, variable: str | None, folder: Path) -> str:
    """The secret in `file`, which is found from `folder`, or else in an environment variable."""
    if file:
        where, secret = str(folder / file), read_text(folder / file).rstrip("\r\n")
    elif variable and (variable in os.environ or _USUAL_VARIABLE.fullmatch(variable)):
        where, secret = f"environment variable {variable}", os.environ.get(variable, "")
    else:  # this may well be the secret, given in place of its variable's name
        raise InputError(
            f"no {what}: no environment variable has the name that was given",
            remedy="give the variable's name, and not its value",
        )
    if not (secret and secret.isascii() and secret.isprintable()):
        raise InputError(f"no {what}", place=where, remedy="put it there, as one line of ASCII")
    return secret
