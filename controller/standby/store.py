"""The link state and the running plan in etcd.

    state/running        which plan runs, as in the file of a single controller
    state/links/NN       the link state in parts, so that a report rewrites little of it
    plans/DIGEST/NNNN    the running plan and the one that was deployed last, in pieces

Links and plans are JSON under gzip.
"""

import gzip
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeVar

from controller.interface import NotLeaderError
from controller.persistence.records import LinkState, PlanState, SavedLinks, SavedState
from controller.persistence.store import digest_of
from controller.standby.election import SEQUENCE, TERM, Term, sequence
from controller.standby.etcd import Etcd, Stored
from planner.errors import FlowthinError, InputError
from planner.formats import dump_plan, parse_plan
from planner.model.plan import Plan

STATE, PLANS = "state/", "plans/"
_RUNNING, _LINKS = "state/running", "state/links/"
_PARTS = 64
"""etcd takes 128 changes in one transaction."""
_PIECE_BYTES = 2**20
"""It takes requests of 1.5 MiB."""

Pieces = dict[str, bytes]
"""A plan as it is stored, by key."""
Saved = TypeVar("Saved", LinkState, PlanState)


class EtcdStore:
    """The writes of one term. Safe from any thread.

    A write that timed out may still arrive after later ones. So each carries a number, and etcd
    refuses it if it has seen a higher one, or another term.
    """

    def __init__(self, etcd: Etcd, term: Term, plan: Pieces) -> None:
        """`plan` is the one that runs."""
        self._etcd, self._term, self._lock = etcd, term, threading.Lock()
        self._wanted = dict(plan)
        self._written: dict[str, bytes | None] | None = None
        """What etcd holds, with None for a key in doubt. None if that has to be read."""
        self._parts: dict[str, LinkState] = {}
        self._running = ""
        """The digest of the plan that must be kept. Until it is known, all are."""
        self._sent = self._confirmed = 0

    @property
    def confirmed(self) -> bytes:
        """The sequence that etcd must show from now on, or a later one."""
        return sequence(self._confirmed)

    def save(self, record: SavedState) -> None:
        with self._lock:
            if isinstance(record, PlanState):
                self._running = record.plan_digest
                self._wanted[_RUNNING] = record.model_dump_json().encode()
            else:
                for key, part in _in_parts(record).items():
                    if part != self._parts.get(key):
                        self._parts[key], self._wanted[key] = part, _packed(part.model_dump_json())
            self._flush()

    def save_plan(self, plan: Plan, bank: int) -> None:
        pieces, kept = in_pieces(plan), f"{PLANS}{self._running}/"
        with self._lock:
            before = self._wanted
            if self._running:
                self._wanted = {k: v for k, v in before.items() if k.startswith((STATE, kept))}
            self._wanted = self._wanted | pieces
            try:
                self._flush()
            except FlowthinError:
                self._wanted = {k: v for k, v in self._wanted.items() if k in before}
                raise

    def mend(self) -> None:
        """Write whatever etcd lacks, as after it was wiped or restored."""
        with self._lock:
            self._written, self._confirmed = None, 0
            self._flush()

    def _flush(self) -> None:
        if self._written is None:
            held = self._etcd.read(STATE, True) | self._etcd.read(PLANS, True)
            self._written = {key: stored.value for key, stored in held.items()}
        written = self._written
        changes = {key: value for key, value in self._wanted.items() if written.get(key) != value}
        for key in [key for key in changes if key.startswith(PLANS)]:
            self._write(written, {key: changes.pop(key)})
        unwanted = [key for key in written if key.startswith(PLANS) and key not in self._wanted]
        self._write(written, changes | dict.fromkeys(unwanted if self._running else ()))

    def _write(self, written: dict[str, bytes | None], changes: Mapping[str, bytes | None]) -> None:
        self._sent += 1
        conditions = [
            self._etcd.compares(TERM, "EQUAL", self._term.encoded),
            self._etcd.compares(SEQUENCE, "LESS", sequence(self._sent + 1)),
        ]
        if self._confirmed:  # or else etcd has been set back
            conditions.append(
                self._etcd.compares(SEQUENCE, "GREATER", sequence(self._confirmed - 1))
            )
        written |= dict.fromkeys(changes)
        if not self._etcd.write({**changes, SEQUENCE: sequence(self._sent)}, conditions):
            self._written, self._confirmed = None, 0
            raise NotLeaderError("this controller has a successor, or etcd has lost its data")
        self._confirmed = self._sent
        for key, value in changes.items():
            if value is None:
                del written[key]
            else:
                written[key] = value


def running_in(state: Mapping[str, Stored]) -> PlanState | None:
    """This and the next two raise InputError for what is damaged."""
    return _parsed(PlanState, _RUNNING, state[_RUNNING].value) if _RUNNING in state else None


def links_in(state: Mapping[str, Stored]) -> LinkState | None:
    keys = [key for key in state if key.startswith(_LINKS)]
    if not keys:
        return None
    if len(keys) != _PARTS:
        raise InputError("some parts are missing", file="etcd", place=_LINKS)
    parts = [_parsed(LinkState, key, _unpacked(key, [state[key]])) for key in keys]
    links = SavedLinks(
        readings=tuple(reading for part in parts for reading in part.links.readings),
        cuts=tuple(cut for part in parts for cut in part.links.cuts),
    )
    return LinkState(format=1, links=links, doubted=tuple(a for p in parts for a in p.doubted))


def read_stored_plan(etcd: Etcd, digest: str) -> tuple[Plan, Pieces]:
    folder = f"{PLANS}{digest}/"
    if not (pieces := etcd.read(folder, is_bulky=True)):
        raise InputError("the running plan is missing", file="etcd", place=folder)
    plan = parse_plan(_unpacked(folder, pieces.values()).decode(errors="replace"))
    return plan, {key: piece.value for key, piece in pieces.items()}


def _in_parts(state: LinkState) -> dict[str, LinkState]:
    def part_of(link: str) -> int:
        return zlib.crc32(link.encode()) % _PARTS

    readings, cuts, doubted = defaultdict(list), defaultdict(list), defaultdict(list)
    for reading in state.links.readings:
        readings[part_of(reading.link)].append(reading)
    for cut in state.links.cuts:
        cuts[part_of(cut.link)].append(cut)
    for arc in state.doubted:
        doubted[part_of(arc[0])].append(arc)
    return {
        f"{_LINKS}{n:02}": LinkState(
            format=1,
            links=SavedLinks(readings=tuple(readings[n]), cuts=tuple(cuts[n])),
            doubted=tuple(doubted[n]),
        )
        for n in range(_PARTS)
    }


def in_pieces(plan: Plan) -> Pieces:
    packed, folder = _packed(dump_plan(plan)), f"{PLANS}{digest_of(plan)}/"
    starts = range(0, len(packed), _PIECE_BYTES)
    return {f"{folder}{n:04}": packed[at : at + _PIECE_BYTES] for n, at in enumerate(starts)}


def _packed(text: str) -> bytes:
    return gzip.compress(text.encode(), compresslevel=1, mtime=0)


def _unpacked(key: str, pieces: Iterable[Stored]) -> bytes:
    try:
        return gzip.decompress(b"".join(piece.value for piece in pieces))
    except (OSError, EOFError, zlib.error):
        raise InputError("it is damaged", file="etcd", place=key) from None


def _parsed(kind: type[Saved], key: str, text: bytes) -> Saved:
    try:
        return kind.model_validate_json(text)
    except ValueError:
        raise InputError("it is damaged", file="etcd", place=key) from None
