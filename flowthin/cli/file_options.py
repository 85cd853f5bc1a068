"""The options that overrule what readers guess. Every command that reads tables gets them here."""

import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from flowthin.cli.options import in_panel
from flowthin.cli.output import remark
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.formats.datafile import DataFile
    from planner.formats.files import PathName


class EachRow(StrEnum):
    LINK = "link"
    DIRECTION = "direction"


class Dates(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class Silence(StrEnum):
    HOLD = "hold"
    DOWN = "down"
    DOWN_IN_FADE = "down-in-fade"


def _option(kind: Any, flag: str, text: str, metavar: str | None = None) -> Any:
    return Annotated[kind | None, in_panel("Reading files", text, flag, metavar=metavar)]


_OF_TABLES = {
    "columns": _option(
        list[str],
        "--map",
        "Which column holds what: capacity=Licensed. Repeatable.",
        "NAME=HEADING",
    ),
    "units": _option(
        list[str], "--unit-of", "What bare numbers in a column are: km=m. Repeatable.", "NAME=UNIT"
    ),
    "missing": _option(
        list[str], "--missing", "A cell that stands for no value: -9999. Repeatable.", "VALUE"
    ),
    "decimal": _option(str, "--decimal", "The decimal mark, for such as 1,234.", ".|,"),
    "encoding": _option(str, "--encoding", "Of files that are not Unicode: gbk.", "NAME"),
    "sheets": _option(list[str], "--sheet", "A workbook's sheet to read. Repeatable.", "NAME"),
}
_OF_NETWORKS = {
    "each_row": _option(EachRow, "--each-row", "Whether a row is a whole link, or one way of it."),
}
_OF_TRACES = {
    "dates": _option(Dates, "--dates", "How to read such as 01/02/2024."),
    "silence": _option(
        Silence,
        "--silence",
        "A link without a reading holds its last one, is down, or is down if it was faded then.",
    ),
}

_stated = ContextVar[dict[str, Any]]("stated")


def described(path: "PathName") -> "DataFile":
    """`path`, with what the running command was told about its files."""
    from planner.formats.datafile import DataFile

    return DataFile(path, **_stated.get({}))


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with the options that concern the kinds of file that it reads."""
    signature = inspect.signature(command)
    names = signature.parameters.keys()
    reads_network = not names.isdisjoint(("gateways", "network"))
    options = (_OF_NETWORKS if reads_network else {}) | (_OF_TRACES if "start" in names else {})
    if not options:
        return command
    options = _OF_TABLES | options

    @wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: value for name in options if (value := arguments.pop(name))}
        for name in given.keys() & {"columns", "units"}:
            given[name] = _assignments(given[name], name, reads_network)
        token = _stated.set(given)
        try:
            with _remarks_of_readers():
                command(**arguments)
        finally:
            _stated.reset(token)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in options.items()
    ]
    whole = signature.replace(parameters=[*signature.parameters.values(), *added])
    vars(run)["__signature__"] = whole
    run.__annotations__ = command.__annotations__ | options
    return run


def _assignments(texts: list[str], parameter: str, reads_network: bool) -> dict[str, str]:
    from planner.formats.vocabulary import MODES, READINGS

    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or (name := name.lower()) in found:
            cause = f"{name} is given twice" if equals else f"{text!r} has no ="
            example = "capacity=Licensed" if parameter == "columns" else "km=m"
            raise InputError(cause, place=f"`{parameter}=`", remedy=f"write such as {example}")
        if not reads_network and name not in (known := [*READINGS.keys, *MODES.keys]):
            cause, remedy = f"a trace has no column {name!r}", f"use {', '.join(known)}"
            raise InputError(cause, place=f"`{parameter}=`", remedy=remedy)
        found[name] = value
    return found


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark(record.getMessage())


@contextmanager
def _remarks_of_readers() -> Iterator[None]:
    log, handler = logging.getLogger("planner.formats"), _Remarks(logging.WARNING)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
