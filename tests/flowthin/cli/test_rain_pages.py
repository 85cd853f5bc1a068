"""Runs the commands of the pages on real rain, and holds their tables to what they give."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture
def results(cli, data, tmp_path, monkeypatch):
    """For a page's text: each command's words, and its JSON document."""
    monkeypatch.chdir(tmp_path)
    Path("docs").symlink_to(DOCS)

    def run(page):
        script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
        for line in script.replace("$FLOWTHIN_DATA", shlex.quote(str(data))).splitlines():
            _, *arguments = shlex.split(line)
            ran = cli(*arguments, "--json")
            assert ran.status == 0, ran.err
            yield arguments, ran.json

    return run


def table_of(page):
    return [row.split(" | ") for row in re.findall(r"^\| (`.*) \|$", page, re.MULTILINE)]


def test_openrainer(results):
    page, rows = (DOCS / "openrainer.md").read_text(), []
    for arguments, found in results(page):
        if arguments[0] == "replay":
            outcomes = [found["policies"][p] for p in ("static", "thinning", "refined", "reroute")]
            shares = [f"{outcome['availability']:.2%}" for outcome in outcomes]
            overloads = [str(outcome["overloaded_steps"]) for outcome in outcomes[:2]]
            rows.append([f"`{arguments[1]}`", f"{found['cost']:,.0f}", *shares, *overloads])
    assert rows == table_of(page)
    assert f"for the same {found['verdict']['no_control']:,.0f}" in page


def test_gothenburg(results):
    page, rows = (DOCS / "gothenburg.md").read_text(), []
    for arguments, found in results(page):
        if arguments[0] == "plan":
            fitted = f"{found['availability']['fitted']:.2%}"
            rows.append([f"`{arguments[-1]}`", f"{found['cost']:,.0f}", fitted])
        elif arguments[0] == "replay":
            rows[-1].append(f"{found['availability']:.2%}")
    assert rows == table_of(page)
