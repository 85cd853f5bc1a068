import pytest

from controller.telemetry.snmp.settings import SnmpLogin
from testbed.snmp_agent import run_agent
from tests.controller.telemetry.snmp.radios import ACCESS, COMMUNITY


@pytest.fixture
def agent():
    with run_agent({}, ACCESS) as running:
        yield running


@pytest.fixture
def login(tmp_path):
    (tmp_path / "community").write_text(f"{COMMUNITY}\n")
    return SnmpLogin(community_file=tmp_path / "community")
