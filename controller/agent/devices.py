"""The gNMI and SNMP radios that an agent asks itself, as the controller does."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from controller import log
from controller.core.reports import Report
from controller.inventory import read_inventory
from controller.telemetry import sources
from controller.telemetry.settings import EthBn
from planner.errors import InputError
from planner.model.network import Network


class Devices:
    """`report` is called from other threads."""

    def __init__(
        self, inventory: Path, node: str, report: Callable[[Sequence[Report]], None]
    ) -> None:
        self._telemetry = read_inventory(inventory).telemetry.replace(eth_bn=EthBn())
        self._folder, self._node, self.report = inventory.parent, node, report
        self._following = ExitStack()
        self._last_error: dict[str, str] = {}

    def follow(self, links: Network) -> None:
        """Those that speak for what the node sends on `links`, and no others."""
        self.close()
        own = self._telemetry.at(self._node, links)
        try:
            self._following.enter_context(sources.follow(self, own, links, self._folder))
        except InputError as error:
            self.count_error("radios_not_followed", str(error))

    def count_error(self, kind: str, detail: str) -> None:
        if self._last_error.get(kind) != detail:
            self._last_error[kind] = detail
            log.event(kind, logging.WARNING, detail=detail)

    def close(self) -> None:
        self._following.close()
