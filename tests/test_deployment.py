"""The manual's systemd units work, and it names every setting that the testbed gives a switch."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from controller.drafting import draft_inventory
from planner.formats import write_plan
from tests.certificates import Authority
from tests.controller.model_network import two_roads

ROOT = Path(__file__).parents[1]
MANUAL = "".join(page.read_text() for page in sorted((ROOT / "docs").glob("*.md")))
UNITS = dict(re.findall(r"```ini\n# /etc/systemd/system/(\S+)\n(.*?)```", MANUAL, re.DOTALL))
each_unit = pytest.mark.parametrize("name", ["flowthin.service", "flowthin-agent.service"])


def values(name, key):
    return re.findall(rf"^{key}=(.*)", UNITS[name].replace("\\\n", " "), re.MULTILINE)


@each_unit
def test_a_unit_waits_for_the_network_and_is_handed_its_keys(name):
    assert "network-online.target" in values(name, "Wants")[0].split()
    assert "network-online.target" in values(name, "After")[0].split()
    handed = {f"%d/{each.split(':')[0]}" for each in values(name, "LoadCredential")}
    keys = set(re.findall(r"--tls-\w+ (\S+)", values(name, "ExecStart")[0]))
    assert len(keys) == 3
    assert keys <= handed


@each_unit
@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_understands_a_unit(name, tmp_path):
    program = "/opt/flowthin/.venv/bin/flowthin"
    (unit := tmp_path / name).write_text(UNITS[name].replace(program, sys.executable))
    ran = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (ran.returncode, [line for line in ran.stderr.splitlines() if name in line]) == (0, [])


def test_the_controller_accepts_its_unit_s_command(cli, tmp_path):
    write_plan(two_roads(), tmp_path / "plan.json")
    (tmp_path / "inventory.yaml").write_text(draft_inventory(two_roads()).text)
    tls = Authority(tmp_path).issue("controller")
    for credential in ("cert", "key", "ca"):
        shutil.copy(getattr(tls, credential), tmp_path / credential)
    (command,) = values("flowthin.service", "ExecStart")
    command = re.sub(r"/etc/flowthin|/var/lib/flowthin|%d", str(tmp_path), command)
    assert cli(*shlex.split(command)[1:], "--check").status == 0


def test_every_setting_of_the_testbed_s_switches_is_explained():
    table = MANUAL.partition("### Switch settings")[2].partition("\n## ")[0]
    source = (ROOT / "testbed" / "switches.py").read_text()
    source += " ".join(draft_inventory(two_roads()).commands["A"])
    settings = set(re.findall(r"\b((?:other_config|bfd):[\w-]+=\w*|[a-z]+_[a-z]+=)", source))
    own = {"pass_fds=", "ofport_request="}
    assert len(settings) > 10
    assert [setting for setting in settings - own if setting not in table] == []
