"""The tutorial works as it is written, and prints what it shows."""

import re
from pathlib import Path

import pytest

from tests.testbed.conftest import machine  # noqa: F401 (a fixture)

TEXT = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
AS_ROOT = 'sudo "$(which flowthin)" '


def follow(cli, emulate):
    """Save each file and run each command. Yields each shown output with the command's real one."""
    command = ran = None
    for name, language, body in BLOCK.findall(TEXT):
        if name:
            Path(name).write_text(body, "utf-8")
        elif language == "sh":
            for command in body.splitlines():
                if command.startswith(AS_ROOT):
                    words = command.removeprefix(AS_ROOT).split()
                    ran = cli(*words, "--grpc", 0, "--http", 0) if emulate else None
                else:
                    ran = cli(*command.removeprefix("flowthin ").split())
                assert ran is None or ran.status == 0, f"{command}: {ran.err}"
        elif ran:
            yield command, body, ran.out


def words_of(text):
    return " ".join(text.replace("─", "").split())


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_planning_prints_what_the_tutorial_shows(cli):
    outputs = list(follow(cli, emulate=False))
    assert len(outputs) == 6
    for command, shown, printed in outputs:
        for line in shown.splitlines():
            assert words_of(line) in words_of(printed), f"{command} printed:\n{printed}"


@pytest.mark.switch
@pytest.mark.usefixtures("machine")
@pytest.mark.heavy
def test_emulations_reach_the_verdicts_that_the_tutorial_shows(cli):
    outputs = [output for output in follow(cli, emulate=True) if output[0].startswith(AS_ROOT)]
    assert len(outputs) == 3
    for command, shown, printed in outputs:
        assert shown.splitlines()[-1] in printed, f"{command} printed:\n{printed}"
