import os
import signal
import socket

import pytest

from planner.cluster import Cluster
from planner.errors import FlowthinError, InputError
from planner.workers import Cores


def test_cores_keep_the_order_and_do_again_what_a_dead_worker_held(tmp_path):
    def square(number):
        if number == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2, os.getpid()

    with Cores(2) as workers:
        squares, processes = zip(*workers.map(square, range(6)), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25)
    assert (tmp_path / "died").exists()
    assert os.getpid() not in processes


def test_work_that_always_kills_its_worker_is_given_up():
    with Cores(2) as workers, pytest.raises(FlowthinError, match="keep dying"):
        workers.map(os._exit, [1, 1])


def test_bad_input_comes_back_from_a_worker_as_it_was():
    def refuse(place):
        raise InputError("no", place=place, remedy="mend it")

    with Cores(2) as workers, pytest.raises(InputError, match=r"^here: no; mend it$") as caught:
        workers.map(refuse, ["here", "there"])
    assert caught.value.remedy == "mend it"


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("planner.cluster._CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler answers"):
            Cluster(address)
