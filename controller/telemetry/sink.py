"""Where a telemetry source delivers what it hears."""

from collections.abc import Sequence
from typing import Protocol

from controller.core.reports import Report


class Sink(Protocol):
    """Sources call it from threads of their own, and must not be kept waiting."""

    def report(self, reports: Sequence[Report]) -> object: ...

    def count_error(self, kind: str, detail: str) -> None: ...
