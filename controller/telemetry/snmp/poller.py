"""Polls all radios from one thread. Each has a task and a socket, so none waits for another."""

import asyncio
import resource
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.telemetry.sink import Sink
from controller.telemetry.snmp.credentials import read_credentials
from controller.telemetry.snmp.directions import Directions
from controller.telemetry.snmp.profiles import Profiles, only, read_profiles
from controller.telemetry.snmp.reader import Reader
from controller.telemetry.snmp.session import NoAnswerError, NoRowsError, RadioError, Session
from controller.telemetry.snmp.settings import Snmp, SnmpRadio, radio_address
from controller.telemetry.snmp.table import Rates
from planner.errors import FlowthinError, InputError
from planner.model.network import Network

REPEATS_EVERY = 0.1
"""Seconds for which unchanged readings are gathered. A changed one is passed on at once."""
_RADIOS_AT_ONCE = 25
"""Polls are spread over the interval in groups, since each waking of the thread costs time."""
_SPARE_FILES = 1024
_RESOLVERS = 64


def check(settings: Snmp, folder: Path = Path()) -> Profiles:
    """Refuse secrets and profiles that cannot be read. Paths start from `folder`."""
    profiles = read_profiles(settings.profiles and folder / settings.profiles)
    for login in dict.fromkeys(map(settings.login_of, settings.radios)):
        read_credentials(login, folder)
    for radio in settings.radios:
        try:
            only(profiles, radio.profile)
        except InputError as error:
            raise InputError(error.cause, place=_name(radio), remedy=error.remedy) from None
    return profiles


@contextmanager
def poll(
    sink: Sink, settings: Snmp, network: Network, folder: Path = Path(), shadow: bool = False
) -> Iterator[None]:
    """Report what the radios say for the time of the block. Paths start from `folder`.

    A link whose rows vanish has most likely lost its peer. Live, that is left to BFD, as a wrong 0
    would stop its traffic for good. In `shadow` mode nothing else sees the outage, so it is 0.
    """
    poller = _Poller(sink, settings, network, folder, shadow)
    _allow_open_files(len(settings.radios) + _SPARE_FILES)
    stop: Future[None] = Future()
    thread = threading.Thread(target=asyncio.run, args=[poller.run(stop)], name="snmp", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set_result(None)
        thread.join()


class _Poller:
    def __init__(
        self, sink: Sink, settings: Snmp, network: Network, folder: Path, shadow: bool
    ) -> None:
        self._sink, self._settings, self._folder, self._shadow = sink, settings, folder, shadow
        self._profiles = check(settings, folder)
        self._links = {r.link: Directions(network.link(r.link)) for r in settings.radios}
        self._unreported: dict[str, None] = {}
        self._reporting: asyncio.Handle | None = None
        self._stopping = False

    async def run(self, stop: Future[None]) -> None:
        loop = self._loop = asyncio.get_running_loop()
        loop.set_default_executor(ThreadPoolExecutor(_RESOLVERS, "snmp resolver"))
        radios, start = self._settings.radios, loop.time()
        tasks = [
            loop.create_task(self._follow(radio, start, (n - n % _RADIOS_AT_ONCE) / len(radios)))
            for n, radio in enumerate(radios)
        ]
        await asyncio.wrap_future(stop)
        self._stopping = True  # a cancellation is lost if it coincides with an answer
        for task in tasks:
            task.cancel()

    async def _follow(self, radio: SnmpRadio, start: float, phase: float) -> None:
        settings, clock = self._settings, self._loop.time
        interval, validity = radio.interval or settings.interval, settings.validity_of(radio)
        login, timeout = settings.login_of(radio), radio.timeout or settings.timeout
        session = Session(radio_address(radio.address), login, timeout, self._folder)
        reader = Reader(session, only(self._profiles, radio.profile), radio.rows, radio.factor)
        start += phase * min(interval, 1.0)
        await asyncio.sleep(start - clock())
        last: Rates | None = None

        def hear(rates: Rates) -> None:
            nonlocal last
            self._links[radio.link].hear(radio.sender, rates, clock() + validity)
            self._report(radio.link, at_once=rates != last)
            last = rates

        while not self._stopping:
            try:
                rates = await reader.read(clock())
            except NoAnswerError as error:  # its last reading lasts until it goes stale
                self._complain(radio, error.kind, str(error))
                last = None  # it may come back with a firmware that lacks its objects
            except RadioError as error:
                self._complain(radio, error.kind, str(error))
                if self._shadow and last and isinstance(error, NoRowsError):
                    hear(Rates(0.0, 0.0))
                else:
                    self._links[radio.link].forget(radio.sender)
                    self._report(radio.link, at_once=False)
            except Exception as bug:  # were this task to end, the radio would never be heard again
                self._complain(radio, "internal_error", repr(bug))
            else:
                hear(rates)
                if missing := reader.missing_rows:
                    self._complain(radio, RadioError.kind, f"it has no row {', '.join(missing)}")
            await asyncio.sleep(interval - (clock() - start) % interval)

    def _report(self, link: str, at_once: bool) -> None:
        self._unreported[link] = None
        if at_once or not self._reporting:
            if self._reporting:
                self._reporting.cancel()
            self._reporting = self._loop.call_later(0 if at_once else REPEATS_EVERY, self._flush)

    def _flush(self) -> None:
        links, self._unreported, self._reporting = self._unreported, {}, None
        now = self._loop.time()
        with suppress(FlowthinError):  # the sink has stopped
            self._sink.report([each for link in links for each in self._links[link].reports(now)])

    def _complain(self, radio: SnmpRadio, kind: str, cause: str) -> None:
        with suppress(FlowthinError):
            self._sink.count_error(kind, f"{_name(radio)}: {cause}")


def _name(radio: SnmpRadio) -> str:
    return f"radio {radio.address} of link {radio.link!r}"


def _allow_open_files(count: int) -> None:
    """The usual limit of 1,024 is one that a process may raise itself."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        if 0 <= hard < count - _SPARE_FILES // 2:
            raise InputError(
                f"each radio takes a socket, but only {hard:,} files may be open",
                remedy=f"raise the limit to {count:,}",
            )
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
