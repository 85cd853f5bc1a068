"""Profiles and logins, against net-snmp's agent."""

import csv

import pytest
import yaml

from controller.telemetry.snmp.probe import probe
from controller.telemetry.snmp.profiles import read_profiles
from controller.telemetry.snmp.session import LoginError, NoAnswerError, RadioError
from controller.telemetry.snmp.settings import Snmp, SnmpLogin, radio_address
from planner.errors import InputError
from planner.formats.documents import parse_record
from testbed.snmp_agent import run_agent
from tests.controller.telemetry.snmp.radios import (
    ACCESS,
    CERAGON,
    COMMUNITY,
    RADIOS,
    af60,
    ceragon,
    objects_of,
)


@pytest.mark.parametrize("version", ["1", "2c"])
@pytest.mark.parametrize("name", read_profiles())
def test_each_profile_is_found_and_read(agent, login, name, version):
    _, rates = RADIOS[name]
    agent.set(objects_of(name))
    radio = probe(agent.address, login.replace(version=version))
    assert (radio.profile, radio.version, (radio.tx, radio.rx)) == (name, version, rates)


def test_the_profiles_cover_the_published_table(data):
    by_column = {column: p for p in read_profiles().values() for column in p.tx}
    with (data / "radios" / "capacity-oids.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(by_column)
    for row in rows:
        profile = by_column[row["tx_oid"]]
        assert row["unit"].startswith(profile.unit)
        assert not row["rx_oid"] or profile.rx[profile.tx.index(row["tx_oid"])] == row["rx_oid"]
        assert (profile.factor < 1) == (row["kind"] == "PHY rate")


def test_a_radio_that_speaks_only_version_1_is_found(login):
    access = [
        f"com2sec reader 127.0.0.1 {COMMUNITY}",
        "group readers v1 reader",
        "view all included .1",
        'access readers "" v1 noauth exact all none none',
    ]
    with run_agent(ceragon((100, 90)), access) as agent:
        assert probe(agent.address, login, timeout=1).version == "1"


@pytest.mark.parametrize(
    ("auth", "privacy"),
    [("MD5", "DES"), ("SHA", "AES"), ("SHA-256", None), ("SHA-512", "AES-256"), ("SHA", "AES-192")],
)
def test_version_3(monkeypatch, auth, privacy):
    monkeypatch.setenv("SIGN", "sign-with-this")
    monkeypatch.setenv("HIDE", "hide-with-this")
    user = (
        f"createUser ops {auth} sign-with-this "
        + (privacy or "")
        + " hide-with-this" * bool(privacy)
    )
    login = SnmpLogin(username="ops", auth=auth, auth_password_env="SIGN")
    if privacy:
        login = login.replace(privacy=privacy, privacy_password_env="HIDE")
    access = [user, f"rouser ops {'priv' if privacy else 'auth'}"]
    with run_agent(ceragon((100, 90)), access) as agent:
        assert probe(agent.address, login).tx == 100
        with pytest.raises(LoginError, match="refuses the login"):
            probe(agent.address, login.replace(username="other"))
        monkeypatch.setenv("SIGN", "not-the-password")
        with pytest.raises(LoginError) as refusal:
            probe(agent.address, login)
    assert "not-the-password" not in str(refusal.value)


def test_a_wrong_community_is_named_as_a_cause_but_not_shown(agent, login):
    login.community_file.write_text("guesswork")
    with pytest.raises(NoAnswerError, match=r"never answered.*community") as failure:
        probe(agent.address, login, timeout=0.1)
    assert "guesswork" not in str(failure.value)


def test_the_peers_of_an_access_point_are_not_added_up(agent, login):
    agent.set(af60("02:00:00:00:00:01", 900, 800) | af60("02:00:00:00:00:fe", 300, 200))
    first = probe(agent.address, login)
    assert (first.tx, first.rows) == (900, ("2.0.0.0.0.1",))
    assert first.other_links["2.0.0.0.0.254"].tx == 300
    assert probe(agent.address, login, rows=["02:00:00:00:00:FE"]).rx == 200
    with pytest.raises(RadioError, match="no row 7"):
        probe(agent.address, login, rows=["2.0.0.0.0.1", "7"])


@pytest.mark.parametrize("value", [-1, 2**31 - 1, 2**32 - 1, "n/a", "nan", 2_000_000_000])
def test_what_is_no_rate_is_refused(agent, login, value):
    agent.set({f"{CERAGON}.7.1": value})
    with pytest.raises(RadioError, match="no rate in kbit/s"):
        probe(agent.address, login)


def test_a_profile_of_the_user_s_own_comes_first(agent, login, tmp_path):
    agent.set({"1.3.6.1.2.1.1.1.0": "a radio"})
    with pytest.raises(RadioError, match="a profile of its own"):
        probe(agent.address, login)
    agent.set(ceragon((100, 90)) | {"1.3.6.1.4.1.32473.1.0": "2.5"})
    own = tmp_path / "own.yaml"
    own.write_text(
        "profiles:\n  mine: {title: Mine, tx: .1.3.6.1.4.1.32473.1, unit: Gbit/s, factor: 80%}"
    )
    radio = probe(agent.address, login, profiles=own)
    assert (radio.profile, radio.tx) == ("mine", 2000)


def test_the_command_prints_lines_that_an_inventory_takes(cli, agent, login):
    agent.set(ceragon((100, 90), (50, 40)) | {"1.3.6.1.2.1.1.5.0": "hill\x1b[2J"})
    address = agent.address.replace("127.0.0.1", "localhost")
    arguments = ("probe", address, "--community-file", login.community_file, "--link", "L1")
    document, text = cli(*arguments, "--json").json, cli(*arguments).out
    assert (document["profile"], document["tx"], document["rx"]) == ("ceragon-ip20", 150, 130)
    assert text.endswith(document["inventory"])
    assert "\x1b" not in text
    assert COMMUNITY not in text + str(document)
    section = Snmp(**yaml.safe_load(document["inventory"])["telemetry"]["snmp"])
    assert probe(section.radios[0].address, section.login_of(section.radios[0])).tx == 150


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--timeout", "0.1"], 1, "none was given, so it is `public`"),
        (["--community-file", "absent"], 2, "absent: cannot read it"),
        (["--community-env", "NOT_SET_ANYWHERE"], 2, "NOT_SET_ANYWHERE: no SNMP community"),
        (["--version", "3"], 2, "takes a user name"),
        (["--profile", "ceragon"], 2, "did you mean 'ceragon-ip20'"),
        (["--rows", "first"], 2, "neither a row's index"),
        (["--factor", "0"], 2, "factor"),
        (["--timeout", "nan"], 2, "timeout"),
    ],
)
def test_the_command_explains_failures(cli, flags, status, message):
    with run_agent({}, ACCESS) as agent:
        ran = cli("probe", agent.address, *flags)
    assert (ran.status, ran.out) == (status, "")
    assert message in ran.err


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("radio", "radio:161"),
        (" ::1 ", "[::1]:161"),
        ("[::1]", "[::1]:161"),
        ("[::1]:9", "[::1]:9"),
    ],
)
def test_addresses(text, address):
    assert str(radio_address(text)) == address


@pytest.mark.parametrize("text", ["", "161", "unix:/tmp/radio", "radio:0", "a b", "1::2::3"])
def test_what_is_no_address(text):
    with pytest.raises(InputError, match="no radio's address"):
        radio_address(text)


def test_an_index_is_not_read_as_a_decimal():
    text = "radios: [{address: radio, link: L1, rows: [1.10, 10:20:30:40:50:59], version: 1}]"
    assert parse_record(text, Snmp, "file").radios[0].rows == ("1.10", "10:20:30:40:50:59")
