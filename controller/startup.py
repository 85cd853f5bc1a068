"""From files to a core that carries on where the last run left off."""

from dataclasses import dataclass

from controller import log
from controller.core.rollout import Rollout
from controller.core.state_machine import Core
from controller.drafting import bare_inventory
from controller.inventory import read_inventory
from controller.persistence.records import LinkState, PlanState, SavedLinks
from controller.persistence.store import StateStore, digest_of
from controller.settings import Settings
from planner.errors import InputError
from planner.formats import read_plan
from planner.formats.documents import blaming
from planner.model.plan import Plan


@dataclass(frozen=True)
class Resumed:
    core: Core
    plan_digest: str
    file_digest: str
    damage: list[str]
    """What was wrong with the stored state."""


def fit(plan: Plan, settings: Settings, bank: int = 0) -> Rollout:
    """Lay `plan` out on the switches of the inventory, or say why it does not fit."""
    plan.require_whole_routes()
    inventory = read_inventory(settings.inventory)
    if settings.shadow:
        inventory = bare_inventory(plan).replace(telemetry=inventory.telemetry)
    with blaming(settings.inventory):
        return Rollout(plan, inventory, settings.scale, bank)


def resume(settings: Settings, store: StateStore, now: float) -> Resumed:
    plan = read_plan(settings.plan)
    file_digest = digest = digest_of(plan)
    damage, last = [], None
    try:
        last = store.load(PlanState)
        if last and last.plan_digest != last.file_digest == file_digest:
            digest = digest_of(plan := store.load_plan(last.bank))
            log.event("resuming the deployed plan", digest=digest, instead_of=settings.plan)
    except InputError as error:
        damage.append(f"{error}; {settings.plan} runs, whatever was deployed since")
    # Another plan than the last run's takes the other bank, so that no label changes its meaning.
    replaced = last is not None and last.plan_digest != digest
    rollout = fit(plan, settings, last.bank ^ replaced if last else 0)
    core = Core(
        rollout,
        refine=settings.refine,
        bank_known=last is not None,
        shadow=settings.shadow,
    )
    try:
        if state := store.load(LinkState):
            core.restore(state.links, state.doubted, now)
    except InputError as error:
        damage.append(f"{error}; tunnels keep their rates until their links are reported")
        core.restore(SavedLinks(), rollout.lanes.arc_names, now)
    if (replaced or last.swapping) if last else damage:
        core.wait_for_all_switches(now)
    return Resumed(core, digest, file_digest, damage)
