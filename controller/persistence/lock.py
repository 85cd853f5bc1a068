"""Keeps a second controller off a state file."""

import fcntl
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller import log
from planner.errors import InputError


@contextmanager
def sole_use_of(state: Path, plan: Path) -> Iterator[None]:
    """The lock ends with the process, however that ends. Its file says who holds it."""
    if state.exists() and not state.is_file():  # such as /dev/null
        yield
        return
    real = state.resolve()
    path = real.with_name(f"{real.stem}.running.lock")
    with _opened(path) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.read(lock, 500).decode(errors="replace") or "it has left no name"
            raise InputError(
                f"another controller keeps its state here: {holder}",
                file=state,
                remedy="stop that one first, or give both the same `etcd=`",
            ) from None
        except OSError as error:  # the switches still keep a second controller out
            log.event(
                "the state is not locked", logging.WARNING, detail=f"{path}: {error.strerror}"
            )
        name = f"process {os.getpid()} on {socket.gethostname()}, with {plan.absolute()}"
        with suppress(OSError):  # a full disk must not stop the thinning
            os.ftruncate(lock, 0)
            os.write(lock, os.fsencode(name))
        yield


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    """A file that another user has left, as after `sudo`, can be locked all the same."""
    try:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except PermissionError:
            descriptor = os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}", file=path) from None
    try:
        yield descriptor
    finally:
        os.close(descriptor)
