"""A way between two sockets on this machine, which can be cut as a network is."""

import socket
import threading
import time
from contextlib import suppress

from controller.api.addresses import parse_address


class Relay:
    """While it is cut nothing passes, not even a hang-up. What was sent then arrives late.

    `is_cut` gets the first bytes of the connection.
    """

    def __init__(self, target, is_cut):
        self._target, self._is_cut, self._is_closed = parse_address(target), is_cut, False
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        _in_background(self._accept)

    def close(self):
        self._is_closed = True
        _hang_up(self._server)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                _in_background(self._serve, self._server.accept()[0])

    def _serve(self, near):
        target = self._target
        far = socket.socket(socket.AF_UNIX if target.path else socket.AF_INET)
        with near, far, suppress(OSError):
            first = near.recv(65536, socket.MSG_PEEK)
            self._wait(first)
            far.connect(target.path or (target.host, target.port))
            for end in [near] if target.path else [near, far]:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = _in_background(self._copy, far, near, first)
            self._copy(near, far, first)
            back.join()

    def _copy(self, source, sink, first):
        with suppress(OSError):
            while data := source.recv(65536):
                self._wait(first)
                sink.sendall(data)
        self._wait(first)
        _hang_up(sink)

    def _wait(self, first):
        while self._is_cut(first) and not self._is_closed:
            time.sleep(0.05)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


def _in_background(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
