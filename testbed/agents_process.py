"""The process that starts and ends a testbed's agents. It forks them, so that they load only once.

Each line on standard input is a JSON request: a `node` with its `settings`, or with a `signal`. An
empty line answers it. If an agent ends unasked, this process fails.
"""

import json
import os
import signal
import sys
import traceback

import controller.agent.loop  # noqa: F401 (slow to load, and the launcher would do so in each agent)
from controller.agent.launcher import run_agent
from controller.agent.settings import AgentSettings


def _fork(settings: AgentSettings) -> int:
    if pid := os.fork():
        return pid
    try:
        run_agent(settings)
    except Exception:
        traceback.print_exc()
        os.kill(os.getppid(), signal.SIGTERM)
    os._exit(0)


def main() -> None:
    pids: dict[str, int] = {}
    for request in map(json.loads, sys.stdin):
        if "settings" in request:
            pids[request["node"]] = _fork(AgentSettings.model_validate(request["settings"]))
        else:
            os.kill(pid := pids.pop(request["node"]), request["signal"])
            os.waitpid(pid, 0)
        print(flush=True)


if __name__ == "__main__":
    main()
