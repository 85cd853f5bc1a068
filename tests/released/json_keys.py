"""The keys in each command's `--json`. To renew `json_keys.json` at a release:

python -m tests.released.json_keys > tests/released/json_keys.json
"""

import io
import json
import shutil
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

from flowthin.cli.app import main
from planner.formats import read_plan
from tests.controller.wire import Rack

FILES = Path(__file__).with_name("files")
OFFLINE = (
    "inspect network.yaml",
    "convert network.yaml",
    "plan network.yaml --fade 50% --protect link",
    "compare network.yaml --fade 50% --only unprotected,reroute,affine/simple/path",
    "verify plan.json",
    "protect network.yaml --budget 500 --curve --points 2",
    "protect plan.json --add A B 1",
    "survive network.yaml A C",
    "survive network.yaml",
    "share network.yaml --budget 2000 --fade 50%",
    "layers network.yaml --scheme rbl --budget 4000",
    "trace storm network.yaml --duration 10min -o storm.csv",
    "replay plan.json storm.csv",
    "report plan.json -o report.html",
    "run plan.json --inventory inventory.json --dry-run",
    "demo --save example",
)
ONLINE = ("capacity AB 50%", "status", "watch --count 1", "deploy plan.json")


def keys_in(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys_in(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys_in(inner, f"{path}[]")


def keys_of(command, *flags):
    with redirect_stdout(io.StringIO()) as out, suppress(SystemExit):
        main([*command.split(), *flags, "--json"])
    return sorted(set(keys_in(json.loads(out.getvalue()))))


def collect(folder):
    shutil.copytree(FILES, folder, dirs_exist_ok=True)
    with chdir(folder):
        found = {command: keys_of(command) for command in OFFLINE}
        (folder / "live").mkdir()
        rack = Rack(folder / "live", read_plan("plan.json"))
        socket = f"unix:{folder}/grpc"
        with rack.running(grpc=socket):
            return found | {command: keys_of(command, "--grpc", socket) for command in ONLINE}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = (f"{json.dumps(c)}: {json.dumps(k)}" for c, k in collect(Path(scratch)).items())
    print("{\n" + ",\n".join(lines) + "\n}")
