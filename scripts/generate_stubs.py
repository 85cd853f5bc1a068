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
_EXEMPTIONS = (
    "# ruff: noqa: E402, E501, F401, N802 (protoc's imports, descriptors and method names)\n"
)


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
            path.name: _tidied(path, _PYTHON_MODULE.sub("controller.api.v1", path.read_text()))
            for path in sorted(Path(folder).rglob("*_pb2*"))
        }


def _tidied(path: Path, text: str) -> str:
    """Modules are formatted as ours are, so that they also pass a lint of changed files."""
    if path.suffix != ".py":
        return text
    text = _EXEMPTIONS + text.removeprefix("# -*- coding: utf-8 -*-\n")
    for step in (["check", "--fix-only"], ["format"]):
        command = [
            sys.executable,
            "-m",
            "ruff",
            *step,
            "-q",
            f"--stdin-filename={STUBS / path.name}",
        ]
        text = subprocess.check_output(command, input=text, text=True, cwd=ROOT)
    return text


if __name__ == "__main__":
    for name, text in generate().items():
        (STUBS / name).write_text(text)
