"""All that starting a controller would check and write, with no socket opened."""

from dataclasses import dataclass

from controller.api.tls import server_context
from controller.launcher import check_addresses
from controller.openflow.text import describe
from controller.settings import Settings
from controller.startup import fit
from controller.store import Store
from controller.telemetry import gnmi
from planner.evaluate import verify
from planner.formats import read_plan


@dataclass(frozen=True)
class Rehearsal:
    entries: dict[str, list[str]]
    """What each switch would hold with no link faded."""
    broken_promises: list[str]


def rehearse(settings: Settings) -> Rehearsal:
    check_addresses(settings)
    Store(settings)
    if settings.tls:
        server_context(settings.tls)
    rollout = fit(read_plan(settings.plan), settings.inventory, settings.scale)
    gnmi.check(rollout.inventory.telemetry, settings.inventory.parent)
    pipeline, kbps = rollout.pipeline, rollout.pipeline.kbps(rollout.target).tolist()
    entries = {
        node: [
            *map(describe, pipeline.carriers(node, kbps, rollout.forks.sent)),
            *map(describe, pipeline.edges(node, learned_mac=None)),
        ]
        for node in rollout.inventory.switches
    }
    return Rehearsal(entries, [violation.message for violation in verify(rollout.plan).violations])
