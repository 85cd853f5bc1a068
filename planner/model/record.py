"""The base of everything that is stored in a file, and the types of its fields."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from planner.model.quantities import parse_fraction, parse_number, parse_rate


class Record(BaseModel):
    """An immutable value that was checked when it was made."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def field_values(self, kind: type["Record"] | None = None) -> dict[str, Any]:
        """The fields by name, or just those of the base `kind`. Nested records stay as they are."""
        return {name: getattr(self, name) for name in (kind or type(self)).model_fields}

    def replace(self, **changes: Any) -> Self:
        """A checked copy. `model_copy` would skip the checks and keep stale cached properties."""
        return type(self)(**self.field_values() | changes)


def _text_by(parse: Callable[[str], float]) -> BeforeValidator:
    return BeforeValidator(lambda value: parse(value) if isinstance(value, str) else value)


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Amount = Annotated[float, Field(ge=0, le=1e15), _text_by(parse_number)]
Rate = Annotated[float, Field(ge=0, le=1e12), _text_by(parse_rate)]
Fraction = Annotated[float, Field(ge=0, le=1), _text_by(parse_fraction)]


def require_unique(kind: str, ids: Iterable[object]) -> None:
    """Refuse a list in which one id stands twice."""
    for name, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"{kind} {name!r} is listed {count} times")
