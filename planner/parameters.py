"""Checks of what a caller passes to an optimiser. Each error names its parameter."""

from enum import StrEnum
from numbers import Integral, Real
from typing import TypeVar

from planner.errors import InputError, unknown

Choice = TypeVar("Choice", bound=StrEnum)


def choice(kind: type[Choice], value: object, name: str) -> Choice:
    """The member of `kind` that `value` is or names, so that it can be compared by identity."""
    try:
        return kind(str(value).strip().lower())
    except ValueError:
        known = list(map(str, kind))
        raise InputError(
            unknown(name, str(value), known), remedy=f"use {', '.join(known)}"
        ) from None


def settle_choices(options: object, **kinds: type[StrEnum]) -> None:
    """Turn these fields of a frozen dataclass into their `choice`."""
    for name, kind in kinds.items():
        object.__setattr__(options, name, choice(kind, getattr(options, name), name))


def require_types(options: object, **kinds: type[bool | int | float]) -> None:
    """Refuse fields that are neither None nor of these kinds. A `float` may be any number."""
    for name, kind in kinds.items():
        if (value := getattr(options, name)) is not None and not _is_a(kind, value):
            wanted = {bool: "True or False", int: "a whole number", float: "a number"}[kind]
            raise InputError(f"{value!r} is not {wanted}", place=f"`{name}=`")


def require_amount(value: float | None, name: str, *, above_zero: bool = False) -> None:
    """Refuse a value that is given but is negative, absurdly large or no number."""
    if value is None:
        return
    if not _is_a(float, value):
        raise InputError(f"{value!r} is not a number", place=f"`{name}=`")
    if not 0 <= value <= 1e15 or (above_zero and not value):
        remedy = f"give a number {'above 0' if above_zero else 'from 0'} up to 1e15"
        raise InputError(f"{value:g} is out of range", place=f"`{name}=`", remedy=remedy)


def require_count(value: int | None, name: str) -> None:
    """Refuse a value that is given but is no whole number from 1 up."""
    if value is not None and not (_is_a(int, value) and value >= 1):
        raise InputError("it must be at least 1, and a whole number", place=f"`{name}=`")


def _is_a(kind: type, value: object) -> bool:
    if kind is bool:
        return value in (False, True)
    return isinstance(value, Integral if kind is int else Real)
