"""What all commands share: help, completion, progress, and output that cannot be written."""

import os
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import typer

from flowthin.cli import output, progress
from flowthin.cli.app import build_app
from flowthin.cli.examples import EXAMPLES
from planner.activity import counting, doing

COMMANDS = typer.main.get_command(build_app()).commands
NETWORK = "id,a,b,capacity\nL1,Łódź,Köln,400\n"


@pytest.fixture
def process(tmp_path):
    (tmp_path / "links.csv").write_text(NETWORK, "utf-8")

    def run(*arguments, stdout=subprocess.PIPE, **environment):
        return subprocess.run(
            [sys.executable, "-m", "flowthin", *arguments],
            cwd=tmp_path,
            env=os.environ | environment,
            stdout=stdout,
            stderr=subprocess.PIPE,
            check=False,
        )

    return run


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_the_command_accepts(cli, name):
    shown = cli(name, "--help").out
    assert "<" not in shown
    assert EXAMPLES[name]
    for example in EXAMPLES[name]:
        assert example in shown
        _, command, *arguments = shlex.split(example.removeprefix("sudo "))
        assert command == name
        COMMANDS[name].make_context(name, arguments)  # raises if it does not


def test_help_explains_its_terms(cli):
    assert "A fixed route that carries part of a demand" in cli("plan", "--help").out


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("rep", ["replay", "report"]), ("plan --per", ["--per-demand"]), ("trace st", ["storm"])],
)
def test_completion(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_FLOWTHIN_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"flowthin {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == offered


def test_a_terminal_in_latin_1_gets_the_letters_that_it_has(process):
    ran = process("inspect", "links.csv", PYTHONIOENCODING="latin-1")
    assert ran.returncode == 0
    assert {"Köln", r"\u0141ód\u017a"} <= set(ran.stdout.decode("latin-1").split())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")
def test_a_full_disk_is_an_error_in_one_line(process):
    with Path("/dev/full").open("wb") as full:
        ran = process("convert", "links.csv", stdout=full)
    assert ran.returncode == 2
    assert ran.stderr.decode() == "error: cannot write the output: no space left on device\n"


def test_control_characters_reach_neither_the_terminal_nor_a_trace(cli, tmp_path):
    (path := tmp_path / "n.yaml").write_text(r'links: [{id: "L\e[2J", a: A, b: B, km: 5}]')
    for ran in cli("inspect", path), cli("trace", "storm", path):
        assert r"L\x1b[2J" in ran.out
        assert "\x1b" not in ran.out + ran.err


def test_silence_is_broken_with_the_innermost_activity(monkeypatch):
    remarks, spoke = [], threading.Condition()

    def remark(text):
        with spoke:
            remarks.append(text)
            spoke.notify()

    def is_said(activity):
        with spoke:
            return spoke.wait_for(lambda: remarks and remarks[-1].endswith(activity), timeout=30)

    monkeypatch.setattr(progress, "FIRST_SECONDS", 0.01)
    monkeypatch.setattr(output, "remark", remark)
    with progress.showing_progress(), doing("planning"):
        for piece in counting("reading", range(4), 4):
            assert is_said(f"reading: {25 * piece}%" if piece else "reading")
        assert is_said("planning")
