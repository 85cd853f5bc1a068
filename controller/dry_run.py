"""A dry run: all that starting a controller would check and write, with no socket opened."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from controller.core.entries import Entry
from controller.core.rollout import Rollout
from controller.openflow.text import describe
from controller.persistence.store import open_store
from controller.preflight import check_addresses, check_files
from controller.settings import Settings
from controller.startup import fit
from planner.activity import counting, doing
from planner.evaluate import verify
from planner.formats import read_plan
from planner.formats.draft import counted
from planner.model.network import CORE


@dataclass(frozen=True)
class DryRun:
    tables: dict[str, list[Entry]]
    """What each switch would hold with no link faded."""
    broken_promises: list[str]
    notes: list[str]
    """What the plan needs of equipment that the controller does not program."""

    @cached_property
    def entries(self) -> dict[str, list[str]]:
        """`tables` in the notation of `ovs-ofctl`."""
        return {node: list(map(describe, entries)) for node, entries in self.tables.items()}


def dry_run(settings: Settings) -> DryRun:
    check_addresses(settings)
    store = open_store(settings)
    if settings.tls:
        from controller.api.tls import server_context  # gRPC is slow to import

        server_context(settings.tls)
    plan = read_plan(settings.plan)
    with doing("fitting the plan to the switches"):
        rollout = fit(plan, settings)
    check_files(settings, store, rollout)
    pipeline = rollout.pipeline
    meters = pipeline.settings(pipeline.kbps(rollout.target), rollout.opened)
    switches = rollout.inventory.switches
    tables = {
        node: [
            *pipeline.forwarding_entries(node, meters, rollout.repair_points.sent),
            *pipeline.edge_entries(node, learned_mac=None),
        ]
        for node in counting("working out the switches' entries", switches, len(switches))
    }
    broken = [violation.message for violation in verify(rollout.plan).violations]
    return DryRun(tables, broken, list(_needs_of_the_core(rollout)))


def _needs_of_the_core(rollout: Rollout) -> Iterator[str]:
    lanes, gateways = rollout.lanes, defaultdict(set)
    for lane, head in enumerate(rollout.pipeline.head_of):
        if (source := lanes.ends(lane)[0]) != head and source == CORE:
            gateways[lanes.ends(lane)[1]].add(head)
    if gateways:
        yield "The core has no switch, so its routers must send each site's traffic to its gateway."
    if shared := [site for site, own in gateways.items() if len(own) > 1]:
        yield (
            f"The promise to {counted('site', shared)} holds only while they spread it over "
            "several gateways, as the tunnels' rates say."
        )
