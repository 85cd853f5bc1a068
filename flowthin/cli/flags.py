"""Where the library's errors name a parameter, such as `budget=`, a command names its flag."""

import re
import shlex

_PARAMETER = re.compile(r'`([a-z_]+)=(?:True|"?([\w.,-]*)"?|\{"(\w+)": "([^`]*)"\})`')

_IN_ALL_COMMANDS = {
    "address": "--grpc",
    "tls": "--tls-cert, --tls-key and --tls-ca",
    "columns": "--map",
    "units": "--unit-of",
    "sheets": "--sheet",
}
_DIFFERENT = {
    "run": {"address": "--http"},
    "plan": {"seconds": "--time-limit"},
    "protect": {"seconds": "--time-limit", "source": "--add", "target": "--add", "rate": "--add"},
}
"""By command, the flags that are not called as the parameters that they set."""


def with_flags(message: str, command: str = "") -> str:
    """`message`, with each parameter that it names replaced by the flag of `command`."""

    def as_flag(match: re.Match[str]) -> str:
        name, value, key, entry = match.groups()
        if key:
            value = f"{key}={entry and shlex.quote(entry)}"
        flag = (_IN_ALL_COMMANDS | _DIFFERENT.get(command, {})).get(
            name, "--" + name.replace("_", "-")
        )
        return f"{flag} {value}" if value else flag

    return _PARAMETER.sub(as_flag, message)
