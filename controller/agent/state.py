"""What an agent keeps across a restart, so that it can go on without a controller."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Literal

from controller import log
from controller.core.agent_messages import AgentConfig
from controller.persistence.records import SavedLinks
from planner.errors import InputError
from planner.formats.files import write_atomically
from planner.model.record import Name, Record


class AgentState(Record):
    format: Literal[1]
    node: Name
    config: AgentConfig
    heard: SavedLinks


class StateFile:
    """Written on a thread of its own, as a slow disk must not delay a fade."""

    def __init__(self, path: Path, node: str) -> None:
        self._path = path
        self.saved = _read(path)
        if self.saved and self.saved.node != node:
            cause = f"it is the state of node {self.saved.node!r}"
            raise InputError(cause, file=path, remedy="give each agent a file of its own")
        if not path.parent.is_dir():
            raise InputError("its folder does not exist", file=path)
        self._thread = ThreadPoolExecutor(1, "state")
        self._writing: Future[None] | None = None
        self._is_failing = False

    def save_soon(self, state: AgentState) -> None:
        """Does nothing while an earlier state is being written."""
        if state != self.saved and (not self._writing or self._writing.done()):
            self._writing = self._thread.submit(self._write, state)

    def close(self, last: AgentState | None) -> None:
        self._thread.shutdown()
        if last and last != self.saved:
            self._write(last)

    def _write(self, state: AgentState) -> None:
        try:
            write_atomically(self._path, state.model_dump_json().encode())
        except InputError as error:
            if not self._is_failing:
                log.event("state_not_saved", logging.WARNING, detail=str(error))
            self._is_failing = True
        else:
            self.saved, self._is_failing = state, False


def _read(path: Path) -> AgentState | None:
    """A damaged file is no reason to stop: the controller has all that it held."""
    try:
        return AgentState.model_validate_json(content := path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", file=path) from None
    except ValueError:
        if content and not content.startswith(b'{"format":1,"node":'):
            cause = "it is no agent's state, and would be overwritten"
            raise InputError(cause, file=path, remedy="name another file") from None
        log.event("state_damaged", logging.WARNING, detail=f"{path} is ignored")
        return None
