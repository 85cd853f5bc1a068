"""From files to a core that carries on where the last run left off."""

from dataclasses import dataclass
from pathlib import Path

from controller import log
from controller.core.links import LinkMemory
from controller.core.machine import Core
from controller.core.memory import Memory
from controller.core.rollout import Rollout
from controller.inventory import Inventory
from controller.settings import Settings
from controller.store import Store, digest_of
from planner.errors import InputError
from planner.formats import read_plan
from planner.formats.documents import blaming, read_record
from planner.model.plan import Plan


@dataclass(frozen=True)
class Resumed:
    core: Core
    plan_digest: str
    file_digest: str
    damage: str | None
    """What was wrong with the stored state, if anything."""


def fit(plan: Plan, inventory_file: Path, scale: float = 1.0, bank: int = 0) -> Rollout:
    """Lay `plan` out on the switches of an inventory, or say why it does not fit."""
    if faults := plan.route_faults():
        raise InputError(f"the plan is damaged: {faults[0]}", remedy="compute it again")
    inventory = read_record(inventory_file, Inventory)
    with blaming(inventory_file):
        return Rollout(plan, inventory, scale, bank)


def resume(settings: Settings, store: Store, now: float) -> Resumed:
    plan = read_plan(settings.plan)
    file_digest = digest = digest_of(plan)
    memory, damage = _recall(store)
    if memory and memory.plan_digest != memory.file_digest == file_digest:
        try:
            plan = store.load_plan(memory.bank)
        except InputError as error:
            damage = f"the deployed plan is lost, so {settings.plan} runs instead: {error}"
        else:
            digest = digest_of(plan)
            log.event("resuming the deployed plan", digest=digest, instead_of=settings.plan)
    # Another plan than the last run's takes the other bank, so that no label changes its meaning.
    replaced = memory is not None and memory.plan_digest != digest
    bank = memory.bank ^ replaced if memory else 0
    rollout = fit(plan, settings.inventory, settings.scale, bank)
    core = Core(rollout, refine=settings.refine, bank_known=memory is not None)
    if memory:
        core.restore(memory.links, memory.doubted, now)
        if replaced or memory.swapping:
            core.gather_switches(now)
    elif damage:
        core.restore(LinkMemory(), rollout.lanes.arc_names, now)
    return Resumed(core, digest, file_digest, damage)


def _recall(store: Store) -> tuple[Memory | None, str | None]:
    try:
        return store.load(), None
    except InputError as error:
        return None, (
            f"{error.cause} in {store.path}, of which {store.keep_damaged_copy()} is a copy; "
            "each tunnel keeps the rate found on its switch until all its links are reported"
        )
