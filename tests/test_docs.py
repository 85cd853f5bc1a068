"""The manual's links lead somewhere, and it speaks of commands and names that exist."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import flowthin
from flowthin.cli.app import build_app
from scripts import command_reference

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"


@each_page
def test_commands_have_the_flags_that_are_shown(page):
    commands = typer.main.get_command(build_app()).commands
    text = page.read_text().replace("\\\n", " ")
    for name, rest in re.findall(r"^(?:\$ |sudo )?flowthin (\w+) ([^#|\n]*)", text, re.MULTILINE):
        if name in commands:
            known = {
                f for option in commands[name].params for f in option.opts + option.secondary_opts
            }
            assert set(re.findall(r"(?<= )--[a-z-]+", f" {rest}")) <= known, f"{name} {rest}"


def test_the_command_reference_is_current():
    is_current = command_reference.PAGE.read_text("utf-8") == command_reference.render()
    assert is_current, "run: python -m scripts.command_reference"


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in MANUAL if f"(docs/{page.name})" not in readme] == []


def test_the_python_page_runs_and_names_the_whole_api(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "python.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert flowthin.read_plan("plan.json").tunnels
    assert [name for name in dir(flowthin) if f"`{name}`" not in text] == []


def test_help_loads_nothing_heavy():
    probe = (
        "import sys; from flowthin.cli.app import build_app; build_app();"
        "print(*sorted({'grpc', 'highspy', 'numpy', 'os_ken', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == ""


def test_in_the_readme_s_tour_thinning_is_cheaper_and_more_available(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readme = PAGES[0].read_text()
    blocks = "".join(re.findall(r"```sh\n(.*?)```", readme, re.DOTALL)).replace("\\\n", "")
    replays = {}
    for line in re.findall(r"^flowthin (.*)", blocks, re.MULTILINE):
        command, *arguments = line.split()
        ran = cli(command, *arguments, *(["--json"] if command == "replay" else []))
        assert ran.status == 0, f"{line}: {ran.err}"
        if command == "replay":
            replays[arguments[0]] = ran.json
    for plan, found in replays.items():
        cost, percent = re.search(rf"`{plan}` \| ([\d,]+) \| ([\d.]+)%", readme).groups()
        # The search stops near the optimum, and not at the same plan on every processor.
        assert found["cost"] == pytest.approx(float(cost.replace(",", "")), rel=0.005)
        assert found["availability"] == pytest.approx(float(percent) / 100, abs=0.0005)
    thinning, static = replays["thinning.json"], replays["static.json"]
    assert thinning["cost"] < static["cost"]
    assert thinning["availability"] > static["availability"]
