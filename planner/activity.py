"""What a long piece of work is doing now. It is logged at INFO, for whoever shows progress."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Piece = TypeVar("Piece")

LOG = logging.getLogger(__name__)
_current = ContextVar("activity", default="working")


@contextmanager
def doing(what: str) -> Iterator[None]:
    """Also a decorator. Afterwards, the enclosing activity is logged again."""
    outer = _current.get()
    _current.set(what)
    LOG.info("%s", what)
    try:
        yield
    finally:
        _current.set(outer)
        LOG.info("%s", outer)


def counting(what: str, pieces: Iterable[Piece], total: int) -> Iterator[Piece]:
    """`pieces`, while logging what share of their `total` number has been taken."""
    with doing(what):
        shown = 0
        for done, piece in enumerate(pieces, 1):
            yield piece
            if (percent := min(100 * done // max(total, 1), 99)) > shown:
                LOG.info("%s: %d%%", what, shown := percent)
