"""Keeps a second controller off a state file."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from planner.errors import InputError


@contextmanager
def sole_use_of(state: Path, plan: Path) -> Iterator[None]:
    """The lock ends with the process, however that ends. Its file says who holds it."""
    if state.exists() and not state.is_file():  # such as /dev/null
        yield
        return
    real = state.resolve()
    path = real.with_name(f"{real.stem}.running.lock")
    try:
        lock = path.open("a+", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", file=path) from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise InputError(
                f"another controller keeps its state here: {lock.read(500) or 'it is starting'}",
                file=state,
                remedy="stop that one first, or give both the same `etcd=`",
            ) from None
        lock.truncate(0)
        lock.write(f"process {os.getpid()} on {socket.gethostname()}, with {plan.absolute()}")
        lock.flush()
        yield
