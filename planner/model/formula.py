"""The kinds of thinning formula: twelve polynomials, and the bottleneck formula."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import product
from typing import Final, Literal, Self

from planner.errors import InputError, unknown

BOTTLENECK: Final = "bottleneck"
"""A tunnel's rate is the least of the caps that its links give it."""

_REMEDY = f"write {BOTTLENECK}, or affine|quadratic/simple|general/path|incident|all"


class Form(StrEnum):
    AFFINE = "affine"
    QUADRATIC = "quadratic"


class Structure(StrEnum):
    SIMPLE = "simple"
    """Starts from the nominal rate; single fades subtract, and pairs give back."""
    GENERAL = "general"


class Range(StrEnum):
    """The links whose fades a tunnel's formula reads."""

    PATH = "path"
    INCIDENT = "incident"
    ALL = "all"


@dataclass(frozen=True)
class Formula:
    """A polynomial in the fades. Its parts may be given by name."""

    form: Form = Form.AFFINE
    structure: Structure = Structure.SIMPLE
    range: Range = Range.PATH

    def __post_init__(self) -> None:
        for part, kind in (("form", Form), ("structure", Structure), ("range", Range)):
            name = str(getattr(self, part))
            try:
                object.__setattr__(self, part, kind(name.strip().lower()))
            except ValueError:
                remedy = f"write {' or '.join(kind)}"
                raise InputError(unknown(part, name, kind), remedy=remedy) from None

    @classmethod
    def variants(cls) -> list[Self]:
        return [cls(*parts) for parts in product(Form, Structure, Range)]

    @classmethod
    def parse(cls, text: str) -> Self:
        """The formula called `FORM/STRUCTURE/RANGE`."""
        by_name = {str(formula): formula for formula in cls.variants()}
        if formula := by_name.get(text.strip().lower()):
            return formula
        if is_bottleneck(text):
            raise InputError(f"the {BOTTLENECK} formula has no form, structure or range")
        raise InputError(unknown("formula", text, [*by_name, BOTTLENECK]), remedy=_REMEDY)

    def __str__(self) -> str:
        return f"{self.form}/{self.structure}/{self.range}"


AnyFormula = Formula | Literal["bottleneck"]


def is_bottleneck(formula: Formula | str) -> bool:
    return str(formula).strip().lower() == BOTTLENECK


def parse_formula(formula: Formula | str) -> AnyFormula:
    """The formula called `bottleneck` or `FORM/STRUCTURE/RANGE`."""
    return BOTTLENECK if is_bottleneck(formula) else Formula.parse(str(formula))
