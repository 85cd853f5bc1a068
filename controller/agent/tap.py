"""A copy of the OAM frames that arrive on an interface, which its switch gets as well."""

import ctypes
import socket
import struct
from collections.abc import Iterator

from controller.telemetry.ethbn import ETHERTYPE

_ALL_PROTOCOLS = 3
"""A socket for one protocol would get nothing: the kernel's Open vSwitch takes frames first."""
_SOL_PACKET, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 8, 23
_SO_ATTACH_FILTER = 26
_AUXDATA = struct.Struct("IIIHHHH")  # status, two lengths, two offsets, VLAN tag, its type
_VLAN_VALID = 0x10
_LONGEST_FRAME = 1600
_FRAMES_AT_ONCE = 16

_LOAD_HALF_WORD, _JUMP_IF_EQUAL, _RETURN = 0x28, 0x15, 0x06
_ONLY_OAM = (  # code, jump if true, jump if false, operand; the kernel has removed the outer tag
    (_LOAD_HALF_WORD, 0, 0, 12),
    (_JUMP_IF_EQUAL, 2, 0, ETHERTYPE),
    (_LOAD_HALF_WORD, 0, 0, 16),
    (_JUMP_IF_EQUAL, 0, 1, ETHERTYPE),
    (_RETURN, 0, 0, _LONGEST_FRAME),
    (_RETURN, 0, 0, 0),
)


def open_tap(interface: str) -> socket.socket:
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
    try:
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *op) for op in _ONLY_OAM))
        program = struct.pack("HP", len(_ONLY_OAM), ctypes.addressof(code))
        tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        tap.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        tap.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        tap.bind((interface, _ALL_PROTOCOLS))
    except OSError:
        tap.close()
        raise
    return tap


def waiting_frames(tap: socket.socket) -> Iterator[bytes]:
    """Some of the frames that have arrived, with their outer VLAN tag put back."""
    for _ in range(_FRAMES_AT_ONCE):
        try:
            frame, extras, _, _ = tap.recvmsg(_LONGEST_FRAME, socket.CMSG_SPACE(_AUXDATA.size))
        except OSError:  # none is left, or the interface has gone down
            return
        status, *_, tag, tag_type = _AUXDATA.unpack_from(extras[0][2])
        yield (
            frame[:12] + struct.pack("!HH", tag_type, tag) * bool(status & _VLAN_VALID) + frame[12:]
        )
