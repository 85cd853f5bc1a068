"""The state file, and beside it the plans that were deployed at run time."""

import hashlib
from pathlib import Path

from controller.core.memory import Memory
from planner.formats import dump_plan, read_plan, write_plan
from planner.formats.documents import read_record
from planner.formats.files import write_atomically
from planner.model.plan import Plan


def digest_of(plan: Plan) -> str:
    return hashlib.sha256(dump_plan(plan).encode()).hexdigest()[:16]


def default_path(plan_file: Path) -> Path:
    return plan_file.with_suffix(".state.json")


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path

    def load(self) -> Memory | None:
        """None if there is no state yet. Raises InputError if it is damaged."""
        return read_record(self.path, Memory) if self.path.exists() else None

    def save(self, memory: Memory) -> None:
        write_atomically(self.path, memory.model_dump_json() + "\n")

    def keep_damaged_copy(self) -> Path:
        copy = self.path.with_name(f"{self.path.name}.damaged")
        write_atomically(copy, self.path.read_bytes())
        return copy

    def load_plan(self, bank: int) -> Plan:
        return read_plan(self._plan_path(bank))

    def save_plan(self, plan: Plan, bank: int) -> None:
        """One file per bank, so that a crash in mid-swap finds whichever plan the state names."""
        write_plan(plan, self._plan_path(bank))

    def _plan_path(self, bank: int) -> Path:
        return self.path.with_name(f"{self.path.stem}.plan-{bank}.json")
