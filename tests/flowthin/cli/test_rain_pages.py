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


def test_a_published_link_list_and_its_losses_need_no_editing(cli, data, tmp_path):
    """OpenMRG has 418 sites in 55 trees, and names no gateways."""
    links, losses = (data / "gothenburg" / f"openmrg-{n}.csv" for n in ("links", "path-loss"))
    trace, plan = tmp_path / "trace.csv", tmp_path / "plan.json"
    made = cli("trace", "levels", losses, "--network", links, "-o", trace, "--json").json
    assert (made["steps"], len(made["links"])) == (1500, 364)
    aim = "--gateways auto --traffic sites:100 --availability 99% --per-demand --time-limit 1"
    assert cli("plan", links, "--trace", trace, *aim.split(), "-o", plan).status == 0
    found = cli("replay", plan, trace, "--no-baselines", "--json").json["policies"]["thinning"]
    assert (len(found["demands"]), found["overloaded_steps"]) == (418 - 55, 0)
    assert min(demand["availability"] for demand in found["demands"]) >= 0.99
