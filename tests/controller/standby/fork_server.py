"""Starts controllers as forks of a process that has done their imports, which take seconds."""

import json
import os
import runpy
import selectors
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path


class ForkServer:
    def __init__(self):
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        command, root = [sys.executable, "-m", __spec__.name], Path(__file__).parents[3]
        self._process = subprocess.Popen(command, text=True, cwd=root, **pipes)

    def start(self, settings, log):
        print(json.dumps([str(settings), str(log)]), file=self._process.stdin, flush=True)
        return Fork(int(self._process.stdout.readline()))

    def close(self):
        self._process.communicate()


class Fork:
    """As much of Popen as is needed."""

    def __init__(self, pid):
        self._handle = os.pidfd_open(pid)

    def send_signal(self, number):
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._handle, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def poll(self, seconds=0):
        with selectors.PollSelector() as ended:
            ended.register(self._handle, selectors.EVENT_READ)
            return 1 if ended.select(seconds) else None

    def wait(self):
        self.poll(None)
        os.close(self._handle)


def serve():
    for module in ("controller.launcher", "controller.standby.candidate"):
        import_module(module)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for settings, log in map(json.loads, sys.stdin):
        if not (pid := os.fork()):
            for output in (1, 2):
                os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND), output)
            sys.argv[1:] = [settings]
            runpy.run_module("controller", run_name="__main__")
            return
        print(pid, flush=True)


if __name__ == "__main__":
    serve()
