"""What the testbed asks of the kernel directly."""

import ctypes
import os
import resource
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CLONE_FS = 0x200
_PIDFD_GETFD = 438
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
_BUFFER_BYTES = 2**28
_HIGH_PRIORITY = -10

_libc = ctypes.CDLL(None, use_errno=True)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def join_namespace(pid: int, kind: str) -> None:
    """Move the calling thread, and no other, into a namespace of process `pid`."""
    if kind == "mnt":
        _checked(_libc.unshare(_CLONE_FS))
    with Path(f"/proc/{pid}/ns/{kind}").open("rb") as namespace:
        _checked(_libc.setns(namespace.fileno(), 0))


def packet_sockets_of(pid: int) -> Iterator[socket.socket]:
    """The packet sockets of a child process, each valid until the next is asked for."""
    process = os.pidfd_open(pid)
    try:
        for entry in filter(_is_packet_socket, Path(f"/proc/{pid}/fd").iterdir()):
            copy = _checked(_libc.syscall(_PIDFD_GETFD, process, int(entry.name), 0))
            with socket.socket(fileno=copy) as borrowed:
                yield borrowed
    finally:
        os.close(process)


def _is_packet_socket(descriptor: Path) -> bool:
    try:
        return os.getxattr(descriptor, "system.sockprotoname") == b"PACKET\0"
    except OSError:  # no socket, or closed by now
        return False


def deepen_buffers(sock: socket.socket) -> None:
    """Lift the limits on what `sock` may hold, without changing the machine's settings."""
    for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
        sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)


def favour_this_thread() -> None:
    """Put the calling thread, and what it starts, ahead of the machine's other work."""
    with suppress(PermissionError):
        os.nice(min(0, _HIGH_PRIORITY - os.nice(0)))


def favour_session(leader: int) -> None:
    """The same for a session, as kernels with autogroup scheduling ignore `nice` between them.

    If the caller has a still higher priority, the session gets that.
    """
    with suppress(OSError):
        Path(f"/proc/{leader}/autogroup").write_text(str(min(_HIGH_PRIORITY, os.nice(0))))


def allow_many_files() -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
