"""A TCP transfer that writes in bulk, as a download does, so that its segments are large."""

import select
import socket
import time


def goodput(network, source, target, seconds, warm_up=1.5):
    """Mbit/s of payload that arrive in `seconds`, after `warm_up`."""
    address = network.layout.station(target).address
    with (
        network.in_host(target, lambda: socket.create_server((address, 0))) as listener,
        network.in_host(source, socket.socket) as sender,
    ):
        sender.settimeout(20)
        sender.connect(listener.getsockname())
        sender.setblocking(False)
        with listener.accept()[0] as receiver:
            _pump(sender, receiver, warm_up)
            received = _pump(sender, receiver, seconds)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1" + bytes(7))
    return 8e-6 * received / seconds


def _pump(sender, receiver, seconds):
    end, received, block = time.monotonic() + seconds, 0, bytes(2**18)
    while (left := end - time.monotonic()) > 0:
        readable, writable, _ = select.select([receiver], [sender], [], left)
        if writable:
            sender.send(block)
        if readable:
            received += len(receiver.recv(2**18))
    return received
