import csv
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

RING = """\
link,a,b,lat_a,lon_a,lat_b,lon_b,ghz,rain_rate,unit_cost
L1,Hub,Mill,44.500,11.300,44.520,11.330,80,35,1
L2,Mill,Ford,44.520,11.330,44.485,11.345,80,35,1
L3,Ford,Hub,44.485,11.345,44.500,11.300,38,35,1
"""
CASE = [
    "ring.csv",
    "--gateways",
    "Hub",
    "--traffic",
    "sites:100",
    "--per-demand",
    "--draws",
    20_000,
]
LEVELS = [f"--availability={level}%" for level in (99.97, 99.9, 99.95, 99.99)]
PATIENCE_SECONDS = 120


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring.csv").write_text(RING)


def test_a_point_is_what_plan_finds_and_every_output_gives_it(cli):
    ran = cli("sweep", *CASE, "--availability", "99.99%", "--csv", "out.csv")
    planned = cli("plan", *CASE, "--climate", "--availability", "99.99%", "--json").json
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert float(row["thinning"]) == planned["cost"] < float(row["no_control"])
    assert float(row["low"]) == planned["availability"]["low"] >= 0.9999
    assert f"{planned['cost']:,.2f}" in ran.out
    assert "█" in ran.out


def test_a_sweep_with_no_point_in_reach_says_why(cli):
    ran = cli("sweep", *CASE, "--availability", "99.999%")
    assert ran.status == 1
    assert "is down too often" in ran.out


def test_dask_gives_the_figures_of_one_process_though_a_worker_is_killed(cli):
    alone = cli("sweep", *CASE, *LEVELS, "--workers", 1, "--json").json
    costs = [point["cost"] for point in alone["points"]]
    assert costs == sorted(set(costs))

    with ExitStack() as stack:
        local = LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None)
        cluster = stack.enter_context(local)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        workers = {name: start_worker(stack, cluster.scheduler_address, name) for name in "ab"}
        client.wait_for_workers(2, PATIENCE_SECONDS)
        killing = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_a_busy, client, workers)
        ran = cli("sweep", *CASE, *LEVELS, "--scheduler", cluster.scheduler_address, "--json")
        killing.result()
        assert [worker.poll() for worker in workers.values()].count(None) == 1
    assert ran.json == alone


def start_worker(stack, address, name):
    flags = f"--name {name} --host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard".split()
    command = sys.executable, "-m", "distributed.cli.dask_worker", address, *flags
    worker = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(worker.kill)
    return worker


def kill_a_busy(client, workers):
    """As soon as one of `workers` has been given a point to plan."""

    def busy(dask_scheduler):
        return [worker.name for worker in dask_scheduler.workers.values() if worker.processing]

    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (names := client.run_on_scheduler(busy)):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    workers[names[0]].kill()
    workers[names[0]].wait()
