"""Reads and writes the state file, the running-plan file, and plans deployed at run time."""

import hashlib
import os
from pathlib import Path
from typing import Protocol, TypeVar

from controller.persistence.records import LinkState, PlanState, SavedState
from controller.settings import Settings
from planner.errors import InputError
from planner.formats import dump_plan, read_plan, write_plan
from planner.formats.documents import read_record
from planner.formats.files import require_writable, write_atomically
from planner.model.plan import Plan

Stored = TypeVar("Stored", LinkState, PlanState)


def digest_of(plan: Plan) -> str:
    return hashlib.sha256(dump_plan(plan).encode()).hexdigest()[:16]


class Store(Protocol):
    """Where a running controller saves. Its calls raise FlowthinError or OSError."""

    def save(self, record: SavedState) -> None: ...

    def save_plan(self, plan: Plan, bank: int) -> None: ...


class StateStore:
    def __init__(self, settings: Settings) -> None:
        """Raises InputError if the state could not be saved."""
        self.path = settings.state or settings.plan.with_suffix(".state.json")
        self._paths = {LinkState: self.path, PlanState: self._beside("running")}
        require_writable(self.path, inputs=[settings.plan, settings.inventory])

    def load(self, kind: type[Stored]) -> Stored | None:
        """None if there is none yet. If it is damaged, keeps a copy and raises InputError."""
        path = self._paths[kind]
        try:
            return read_record(path, kind) if path.exists() else None
        except InputError as error:
            copy = path.with_name(f"{path.name}.damaged")
            write_atomically(copy, path.read_bytes())
            raise InputError(f"{error.cause} (a copy is in {copy})", file=path) from None

    def save(self, record: SavedState) -> None:
        write_atomically(self._paths[type(record)], record.model_dump_json() + "\n")

    def load_plan(self, bank: int) -> Plan:
        return read_plan(self._beside(f"plan-{bank}"))

    def save_plan(self, plan: Plan, bank: int) -> None:
        """One file per bank, so that a crash in mid-swap finds whichever plan was running."""
        write_plan(plan, self._beside(f"plan-{bank}"))

    def _beside(self, name: str) -> Path:
        return self.path.with_name(f"{self.path.stem}.{name}.json")


class NoStore(StateStore):
    """Shadow mode's and a standby's, which must not touch the state of a live controller."""

    def __init__(self) -> None:
        self.path = Path(os.devnull)

    def load(self, kind: type[Stored]) -> Stored | None:
        return None

    def save(self, record: SavedState) -> None:
        pass

    def save_plan(self, plan: Plan, bank: int) -> None:
        pass


def open_store(settings: Settings) -> StateStore:
    if settings.etcd:
        return NoStore()
    if not settings.shadow:
        return StateStore(settings)
    if settings.state:
        raise InputError("shadow mode keeps no state", remedy="leave out `state=`")
    return NoStore()
