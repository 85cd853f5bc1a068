"""A login with its secrets read, in the form that the SNMP library takes."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from gufo.snmp import SnmpVersion, user

from controller.telemetry.secrets import read_secret
from controller.telemetry.snmp.settings import SnmpLogin
from planner.errors import InputError

_VERSIONS = {"1": SnmpVersion.v1, "2c": SnmpVersion.v2c, "3": SnmpVersion.v3}
_AUTH: dict[str, type[user.BaseAuthKey]] = {
    "md5": user.Md5Key,
    "sha1": user.Sha1Key,
    "sha224": user.Sha224Key,
    "sha256": user.Sha256Key,
    "sha384": user.Sha384Key,
    "sha512": user.Sha512Key,
}
_PRIVACY: dict[str, type[user.BasePrivKey]] = {
    "des": user.DesKey,
    "aes128": user.Aes128Key,
    "aes192": user.Aes192Key,
    "aes256": user.Aes256Key,
}
_SHORTEST_PASSWORD = 8
"""RFC 3414, section 11.2."""


@dataclass(frozen=True)
class Credentials:
    versions: dict[str, SnmpVersion]
    """Those to try, in order."""
    community: str = field(default="public", repr=False)
    usm_user: user.User | None = None


def read_credentials(login: SnmpLogin, folder: Path) -> Credentials:
    """Files are found from `folder`. InputError if a secret cannot be read."""
    if login.version and (login.version == "3") != bool(login.username):
        raise InputError(
            f"SNMP version {login.version} takes {'no' if login.username else 'a'} user name"
        )
    names = [login.version] if login.version else ["3"] if login.username else ["2c", "1"]
    versions = {name: _VERSIONS[name] for name in names}
    if login.username:
        return Credentials(versions, usm_user=_usm_user(login.username, login, folder))
    if places := login.secret("community"):
        return Credentials(versions, read_secret("SNMP community", *places, folder))
    return Credentials(versions)


def _usm_user(name: str, login: SnmpLogin, folder: Path) -> user.User:
    digest = login.auth or "sha1"
    auth, privacy = _AUTH[digest], _PRIVACY[login.privacy or "aes128"]

    def key(kind: str) -> bytes | None:
        if not (places := login.secret(f"{kind}_password")):
            return None
        password = read_secret(f"SNMP {kind} password", *places, folder)
        if len(password) < _SHORTEST_PASSWORD:
            raise InputError(
                f"an SNMP {kind} password has at least {_SHORTEST_PASSWORD} characters",
                place=str(places[0] or places[1]),
            )
        return _master_key(digest, password)

    auth_key, privacy_key = key("auth"), key("privacy")
    return user.User(
        name,
        auth_key=auth(auth_key, key_type=user.KeyType.Master) if auth_key else None,
        priv_key=privacy(privacy_key, key_type=user.KeyType.Master) if privacy_key else None,
    )


@lru_cache(maxsize=1024)
def _master_key(digest: str, password: str) -> bytes:
    """Each takes the hashing of a megabyte, which must not be repeated for every silent radio."""
    return _AUTH[digest].get_master_key(password.encode())
