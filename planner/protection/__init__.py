"""Backup routes for links that die, chosen by risk and budget."""

from planner.protection.admission import Admission, admit
from planner.protection.choose import (
    CurvePoint,
    measure,
    protect,
    protect_plan,
    risk_curve,
    single_backup_baseline,
)
from planner.protection.measures import Measures
from planner.protection.options import (
    Goal,
    Method,
    Metric,
    Objective,
    Placement,
    Reliability,
    Scheme,
)
from planner.protection.result import Protection

__all__ = [
    "Admission",
    "CurvePoint",
    "Goal",
    "Measures",
    "Method",
    "Metric",
    "Objective",
    "Placement",
    "Protection",
    "Reliability",
    "Scheme",
    "admit",
    "measure",
    "protect",
    "protect_plan",
    "risk_curve",
    "single_backup_baseline",
]
