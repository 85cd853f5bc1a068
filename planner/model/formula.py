"""The twelve kinds of thinning formula."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import product
from typing import Self

from planner.errors import InputError, unknown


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
    form: Form = Form.AFFINE
    structure: Structure = Structure.SIMPLE
    range: Range = Range.PATH

    @classmethod
    def variants(cls) -> list[Self]:
        return [cls(*parts) for parts in product(Form, Structure, Range)]

    @classmethod
    def parse(cls, text: str) -> Self:
        """The formula called `FORM/STRUCTURE/RANGE`."""
        by_name = {str(formula): formula for formula in cls.variants()}
        if formula := by_name.get(text.strip().lower()):
            return formula
        raise InputError(
            unknown("formula", text, by_name),
            remedy="write affine|quadratic/simple|general/path|incident|all",
        )

    def __str__(self) -> str:
        return f"{self.form}/{self.structure}/{self.range}"
