"""The one place where bytes become text, and where files are written."""

import io
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from planner.errors import InputError
from planner.formats.archives import MEGABYTE as MEGABYTE
from planner.formats.archives import ZIP, head_of, too_large, unpacked
from planner.formats.datafile import DataFile
from planner.formats.encodings import STRAY_BYTES, encoding_of
from planner.formats.workbooks import SheetFit, sheet_as_csv

PathName = str | os.PathLike[str]

MOST_BYTES = 64 * MEGABYTE

_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


def read_text(path: PathName, fit: SheetFit | None = None) -> str:
    """The text of a file in whatever encoding it was saved, with plain line ends."""
    with open_text(path, fit=fit) as stream:
        text = unicodedata.normalize("NFC", stream.read()).lstrip("\ufeff").rstrip("\x1a")
    return _CODE_FENCE.sub("", text) if "```" in text else text


@contextmanager
def open_text(
    path: PathName, most_bytes: int = MOST_BYTES, fit: SheetFit | None = None
) -> Iterator[io.TextIOWrapper]:
    """A file as a stream of text that can be rewound. A larger one is refused unread.

    A compressed file is unpacked. With `fit`, a workbook gives its best sheet as CSV.
    """
    file = DataFile.of(path)
    try:
        with ExitStack() as stack:
            with blaming(path):
                raw = _plain_bytes(file, most_bytes, fit, stack)
                encoding = encoding_of(raw, file)
            raw.seek(0)
            yield io.TextIOWrapper(raw, encoding, STRAY_BYTES)
    except OSError as error:
        raise InputError(f"cannot read it: {_reason(error)}", file=path) from None
    except UnicodeError:
        cause = f"it is not in {file.encoding}" if file.encoding else "its text is damaged"
        raise InputError(cause, file=path, remedy="save it as UTF-8, or pass `encoding=`") from None


def _plain_bytes(
    file: DataFile, most_bytes: int, fit: SheetFit | None, stack: ExitStack
) -> IO[bytes]:
    raw: IO[bytes] = stack.enter_context(Path(file).open("rb"))  # noqa: SIM115
    limit = most_bytes
    if not Path(file).is_file():  # a pipe has no size, and can be read only once
        raw, limit = io.BytesIO(raw.read(MOST_BYTES + 1)), MOST_BYTES
    if raw.seek(0, os.SEEK_END) > limit:
        raise too_large(limit)
    raw = stack.enter_context(unpacked(raw, most_bytes))
    if not head_of(raw).startswith(ZIP):
        return raw
    if fit is None:
        raise InputError("it is a workbook, and no table is wanted here")
    sheet = stack.enter_context(TemporaryFile())  # noqa: SIM115
    sheet_as_csv(raw, file, fit, sheet)
    return sheet


@contextmanager
def blaming(file: PathName) -> Iterator[None]:
    """Put the name of `file` on every `InputError` that has none."""
    try:
        yield
    except InputError as error:
        raise InputError(
            error.cause, file=error.file or file, place=error.place, remedy=error.remedy
        ) from None


def require_writable(path: PathName, *, inputs: Iterable[PathName | None] = ()) -> None:
    """Refuse now what could not be written later, or would replace one of the `inputs`."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError("it is a folder", file=path, remedy="name a file")
        if not target.parent.is_dir() and not _is_stream(path):
            raise InputError("its folder does not exist", file=path, remedy="create the folder")
        if any(other and Path(os.path.realpath(other)) == target for other in inputs):
            raise InputError("it is also an input", file=path, remedy="write to another file")
        if not _is_stream(path):
            probe = _sibling_of(target)
            probe.touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write it: {_reason(error)}", file=path) from None


def write_atomically(path: PathName, content: str | bytes | Iterable[str]) -> None:
    """Replace the file whole or not at all, even if the power fails."""
    pieces = [content] if isinstance(content, str | bytes) else content
    chunks = (piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    require_writable(path)
    try:
        if _is_stream(path):
            with Path(path).open("wb") as stream:
                stream.writelines(chunks)
        else:
            _replace(Path(os.path.realpath(path)), chunks)
    except OSError as error:
        raise InputError(f"cannot write it: {_reason(error)}", file=path) from None


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    draft = _sibling_of(target)
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: PathName) -> bool:
    """Such as /dev/null, which must be written to and never replaced."""
    return Path(path).is_char_device() or Path(path).is_fifo()


def _sibling_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.tmp")


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
