"""Regenerate controller/api/v1/ from proto/. Run it after changing a .proto file."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = ROOT / "proto"
STUBS = ROOT / "controller" / "api" / "v1"

_OPTIONS = {"mypy": "quiet:", "mypy_grpc": "quiet:"}
# protoc names Python modules after the .proto files' folder; the names on the wire must stay.
_PYTHON_MODULE = re.compile(r"(?<=from )flowthin\.v1(?= import)|flowthin\.v1(?=\.\w+_pb2)")


def generate() -> dict[str, str]:
    """The text of each stub, by file name."""
    plugins = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:

        def compile_to(kinds: list[str], *names: str) -> None:
            outputs = [f"--{kind}_out={_OPTIONS.get(kind, '')}{folder}" for kind in kinds]
            subprocess.run(
                [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *names],
                cwd=SOURCES,
                env=os.environ | {"PATH": plugins},
                check=True,
            )

        services = "flowthin/v1/controller.proto", "flowthin/v1/agent.proto"
        compile_to(["python", "mypy"], *services, "flowthin/v1/status.proto")
        compile_to(["grpc_python", "mypy_grpc"], *services)
        return {
            path.name: _PYTHON_MODULE.sub("controller.api.v1", path.read_text())
            for path in sorted(Path(folder).rglob("*_pb2*"))
        }


if __name__ == "__main__":
    for name, text in generate().items():
        (STUBS / name).write_text(text)
