"""A secret that is put in the wrong place is refused without being repeated."""

import pytest

from controller.inventory import Inventory
from controller.telemetry.snmp.settings import SnmpLogin
from controller.telemetry.sources import check
from planner.errors import InputError
from planner.formats.documents import parse_record
from tests.controller.api.fake import small_plan

SECRET = "s3same-street"
RADIO = "snmp: {radios: [{address: 127.0.0.1, link: L1, %s}]}"
DEVICE = "gnmi: [{address: '127.0.0.1:1', links: [{link: L1, path: /rate}], username: ops, %s}]"


@pytest.mark.parametrize(
    ("section", "key", "remedy"),
    [
        ("snmp: {%s}", "Community", "`community_file`"),
        (RADIO, "community", "`community_file`"),
        (RADIO, "username: ops, auth_password", "`auth_password_file`"),
        (DEVICE, "password", "`password_file`"),
        (RADIO, "community_env", "not its value"),
        (RADIO, "username: ops, auth_password_env", "not its value"),
        (DEVICE, "password_env", "not its value"),
    ],
)
def test_in_an_inventory(section, key, remedy):
    text = f"telemetry:\n  {section % f'{key}: {SECRET}'}"
    with pytest.raises(InputError, match=remedy) as refusal:
        check(parse_record(text, Inventory, "file").telemetry, small_plan())
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize("key", ["community", "password"])
def test_in_python(key):
    with pytest.raises(ValueError, match=key) as refusal:
        SnmpLogin(**{key: SECRET})
    assert SECRET not in str(refusal.value)


def test_on_the_command_line_only_a_name_in_capitals_is_repeated(cli):
    assert SECRET not in cli("probe", "127.0.0.1", "--community-env", SECRET).err
    assert "NOT_EXPORTED" in cli("probe", "127.0.0.1", "--community-env", "NOT_EXPORTED").err
