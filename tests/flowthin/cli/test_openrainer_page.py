"""Runs the commands of docs/openrainer.md, and holds its table to what they give."""

import re
import shlex
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"


def test_the_page_reports_what_its_commands_find(cli, data, tmp_path, monkeypatch):
    page = (DOCS / "openrainer.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    monkeypatch.chdir(tmp_path)
    Path("docs").symlink_to(DOCS)
    rows = []
    for line in script.splitlines():
        _, *arguments = (word.replace("$FLOWTHIN_DATA", str(data)) for word in shlex.split(line))
        ran = cli(*arguments, "--json")
        assert ran.status == 0, ran.err
        if arguments[0] == "replay":
            found = ran.json
            outcomes = [found["policies"][p] for p in ("static", "thinning", "refined", "reroute")]
            shares = [f"{outcome['availability']:.2%}" for outcome in outcomes]
            overloads = [str(outcome["overloaded_steps"]) for outcome in outcomes[:2]]
            rows.append([f"`{arguments[1]}`", f"{found['cost']:,.0f}", *shares, *overloads])
    assert rows == [row.split(" | ") for row in re.findall(r"^\| (`.*) \|$", page, re.MULTILINE)]
    assert f"{found['worst_case']['trace']['cost']:,.0f}" in page
