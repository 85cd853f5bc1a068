"""What a two-layer design is asked to be."""

import math
from dataclasses import dataclass
from enum import StrEnum

from planner.errors import InputError
from planner.fairness.criteria import Fairness
from planner.parameters import require_types, settle_choices


class Scheme(StrEnum):
    NOMINAL = "nominal"
    """No recovery."""
    RLL = "rll"
    """Recovery in the lower layer: links move to other fibres, and rates stay."""
    RUL = "rul"
    """Recovery in the upper layer: demands move to other links."""
    RBL = "rbl"
    """Recovery in both layers."""
    PF_PD = "pf-pd"
    """Proportional fairness in modules; each link is spread over diverse fibres."""
    PF_HS = "pf-hs"
    """Proportional fairness in modules; each demand has a path in hot standby."""
    TM_HS = "tm-hs"
    """Most throughput, with hot standby."""
    CM_HS = "cm-hs"
    """Every volume at least cost, with hot standby."""

    @property
    def has_standby(self) -> bool:
        return self in (Scheme.PF_HS, Scheme.TM_HS, Scheme.CM_HS)

    @property
    def is_modular(self) -> bool:
        return self.has_standby or self is Scheme.PF_PD

    @property
    def moves_links(self) -> bool:
        return self in (Scheme.RLL, Scheme.RBL)

    @property
    def moves_demands(self) -> bool:
        return self in (Scheme.RUL, Scheme.RBL)

    @property
    def fairness(self) -> Fairness:
        by_total = self in (Scheme.TM_HS, Scheme.CM_HS)
        return Fairness.THROUGHPUT if by_total else Fairness.PROPORTIONAL


class Method(StrEnum):
    DIRECT = "direct"
    """One mixed-integer program for both layers."""
    SEPARATION = "separation"
    """One layer at a time, with prices passed between them."""


@dataclass(frozen=True)
class LayerOptions:
    scheme: Scheme
    budget: float | None = None
    elastic: bool = False
    """Whether demands may get more than their volume."""
    remap: bool = False
    """Whether to ignore the fibres that links ride on today."""
    module: float | None = None
    """Mbit/s in one module of a link. This and all below are for the modular schemes."""
    wavelengths: int = 1
    """Modules in one fibre."""
    diversity: int = 2
    """Over how many disjoint routes pf-pd spreads a link."""
    paths: int = 3
    """How many of the cheapest routes are candidates, in each layer."""
    method: Method = Method.DIRECT
    seconds: float = 60.0

    def __post_init__(self) -> None:
        settle_choices(self, scheme=Scheme, method=Method)
        require_types(self, budget=float, module=float, seconds=float, elastic=bool, remap=bool)
        require_types(self, wavelengths=int, diversity=int, paths=int)
        if self.scheme is Scheme.CM_HS:
            if self.budget is not None or self.elastic:
                raise InputError(
                    "cm-hs carries every volume at least cost",
                    remedy="leave out `budget=` and `elastic=`",
                )
        elif self.budget is None:
            raise InputError(f"{self.scheme} spends a budget", remedy="give one with `budget=`")
        if self.scheme.is_modular and self.module is None:
            raise InputError(
                f"{self.scheme} buys whole modules", remedy="give their Mbit/s with `module=`"
            )
        modular = "module", "wavelengths", "diversity", "paths", "method", "seconds"
        given = [
            f"`{name}=`" for name in modular if getattr(self, name) != getattr(LayerOptions, name)
        ]
        if given and not self.scheme.is_modular:
            raise InputError(
                f"{self.scheme} buys capacity by the Mbit/s",
                remedy=f"leave out {' and '.join(given)}, or choose a modular `scheme=`",
            )
        if self.scheme.has_standby and "`diversity=`" in given:
            raise InputError(
                f"{self.scheme} protects by hot standby",
                remedy='leave out `diversity=`, or choose `scheme="pf-pd"`',
            )
        for name, value, most in (
            ("budget", self.budget, 1e15),
            ("module", self.module, 1e12),
            ("wavelengths", self.wavelengths, 10_000),
            ("diversity", self.diversity, 10),
            ("paths", self.paths, 50),
            ("seconds", self.seconds, math.inf),
        ):
            if value is not None and not 0 < value <= most:
                limit = f" and at most {most:g}" if most < math.inf else ""
                raise InputError(f"must be above 0{limit}, not {value:g}", place=f"`{name}=`")
