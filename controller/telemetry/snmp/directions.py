"""From what the radios at a link's ends say to one capacity for each of its directions."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.core.reports import Report
from controller.telemetry.snmp.settings import SOURCE
from controller.telemetry.snmp.table import Rates
from planner.model.network import Link


class _Heard(NamedTuple):
    rates: Rates
    expires: float


class Directions:
    """One link. A direction has the lower of its sender's tx and its receiver's rx.

    So one radio is enough, and either covers for the other when that falls silent.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._heard: dict[str | None, _Heard] = {}
        """By the end at which the radio stands."""

    def hear(self, end: str | None, rates: Rates, expires: float) -> None:
        self._heard[end] = _Heard(rates, expires)

    def forget(self, end: str | None) -> None:
        self._heard.pop(end, None)

    def reports(self, now: float) -> Iterator[Report]:
        link = self._link
        fresh = {end: heard for end, heard in self._heard.items() if heard.expires > now}
        if not fresh:
            yield Report(link.id, source=SOURCE)
            return
        valid_for = max(heard.expires for heard in fresh.values()) - now
        for sender, receiver in ((link.a, link.b), (link.b, link.a)):
            said = [
                rate
                for end, (rates, _) in fresh.items()
                for rate, applies in ((rates.tx, end != receiver), (rates.rx, end != sender))
                if applies and rate is not None
            ]
            capacity = min(said) if said else self._mirrored(fresh[receiver].rates.tx, sender)
            yield Report(link.id, capacity, sender=sender, source=SOURCE, valid_for=valid_for)

    def _mirrored(self, opposite: float, sender: str) -> float:
        """Rain fades both directions, so one that nobody measures follows the other."""
        ratio = self._link.back_ratio
        return opposite * ratio if sender == self._link.b else opposite / ratio
