"""A dry run: all that starting a controller would check and write, with no socket opened."""

from dataclasses import dataclass

from controller.api.tls import server_context
from controller.launcher import check_addresses, check_files
from controller.openflow.text import describe
from controller.persistence.store import open_store
from controller.settings import Settings
from controller.startup import fit
from planner.evaluate import verify
from planner.formats import read_plan


@dataclass(frozen=True)
class DryRun:
    entries: dict[str, list[str]]
    """What each switch would hold with no link faded."""
    broken_promises: list[str]


def dry_run(settings: Settings) -> DryRun:
    check_addresses(settings)
    store = open_store(settings)
    if settings.tls:
        server_context(settings.tls)
    rollout = fit(read_plan(settings.plan), settings)
    check_files(settings, store, rollout)
    pipeline, kbps = rollout.pipeline, rollout.pipeline.kbps(rollout.target).tolist()
    entries = {
        node: [
            *map(describe, pipeline.forwarding_entries(node, kbps, rollout.repair_points.sent)),
            *map(describe, pipeline.edge_entries(node, learned_mac=None)),
        ]
        for node in rollout.inventory.switches
    }
    return DryRun(entries, [violation.message for violation in verify(rollout.plan).violations])
