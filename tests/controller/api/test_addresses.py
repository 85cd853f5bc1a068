import socket

import pytest

from controller.api.addresses import (
    Address,
    listening_address,
    parse_address,
    require_free,
    split_addresses,
)
from planner.errors import InputError


@pytest.mark.parametrize(
    ("text", "canonical", "local"),
    [
        ("6653", "127.0.0.1:6653", True),
        (":0", "127.0.0.1:0", True),
        ("localhost:1", "localhost:1", True),
        ("[::1]:80", "[::1]:80", True),
        ("unix:///run/a.sock", "unix:/run/a.sock", True),
        ("unix:a.sock", "unix:a.sock", True),
        ("0.0.0.0:80", "0.0.0.0:80", False),
        ("[::]:80", "[::]:80", False),
        ("127.0.0.1.example:80", "127.0.0.1.example:80", False),
    ],
)
def test_addresses(text, canonical, local):
    address = parse_address(text)
    assert (str(address), address.is_local) == (canonical, local)


@pytest.mark.parametrize(
    "text", ["", "host", "host:", "h:65536", "h:-1", "::1:80", "[x]:1", "http://h:1", "unix:"]
)
def test_what_is_no_address_names_its_flag(text):
    with pytest.raises(InputError, match=r"^`grpc=`: "):
        parse_address(text, "`grpc=`")


def test_beyond_loopback_needs_tls_or_consent():
    with pytest.raises(InputError, match=r"`tls=`.*`insecure=True`"):
        listening_address("0.0.0.0:1", "`grpc=`", tls=False, insecure=False)
    assert listening_address("0.0.0.0:1", "`grpc=`", tls=True, insecure=False).port == 1
    assert listening_address("0.0.0.0:1", "`address=`", tls=None, insecure=True).port == 1


def test_only_a_dead_socket_file_is_free(tmp_path):
    address = Address(path=str(tmp_path / "s"))
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address.path)
        listener.listen()
        with pytest.raises(InputError, match="in use"):
            require_free(address, "`grpc=`")
    require_free(address, "`grpc=`")
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(InputError, match="in use"):
        require_free(Address(path=str(tmp_path / "notes")), "`grpc=`")
    assert (tmp_path / "notes").read_text() == "keep"


@pytest.mark.parametrize(
    "listed",
    [
        ["unix:/a", "unix:/b"],
        ["unix:/a,b/c", "host:1", "[::1]:2", "unix:/d,e"],
        ["50051", "host:1"],
    ],
)
def test_addresses_are_listed_with_commas(listed):
    assert split_addresses([", ".join(listed), listed[0]], "here") == listed
