"""The one place where bytes become text, and where files are written."""

import codecs
import io
import logging
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from planner.errors import InputError

PathName = str | os.PathLike[str]

MEGABYTE = 2**20
MOST_BYTES = 64 * MEGABYTE

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKED = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk")
_DECLARATION = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w-]+)")
_NOT_ASCII = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")

_log = logging.getLogger(__name__)


def read_text(path: PathName) -> str:
    """The text of a file in whatever encoding it was saved, with plain line ends."""
    with open_text(path) as stream:
        return unicodedata.normalize("NFC", stream.read()).lstrip("\ufeff").rstrip("\x1a")


@contextmanager
def open_text(path: PathName, most_bytes: int = MOST_BYTES) -> Iterator[io.TextIOWrapper]:
    """A file as a stream of text that can be rewound. A larger one is refused unread."""
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size, and can be read only once.
            raw = file if Path(path).is_file() else io.BytesIO(file.read(MOST_BYTES + 1))
            limit = most_bytes if raw is file else MOST_BYTES
            if raw.seek(0, os.SEEK_END) > limit:
                raise InputError(f"it is larger than {limit // MEGABYTE} MB", file=path)
            encoding = _encoding_of(raw, path)
            raw.seek(0)
            yield io.TextIOWrapper(raw, encoding)
    except OSError as error:
        raise InputError(f"cannot read it: {_reason(error)}", file=path) from None
    except UnicodeError:
        raise InputError("its text is damaged", file=path, remedy="save it as UTF-8") from None


def _encoding_of(raw: io.BufferedIOBase, path: PathName) -> str:
    raw.seek(0)
    head = raw.read(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, kind in _PACKED.items():
        if head.startswith(mark):
            raise InputError(f"it is {kind}", file=path, remedy="unpack it, or save it as CSV")
    if b"\0" in head:
        for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if 0.25 * len(head) < zeros.count(0) <= head.count(0) < 0.55 * len(head):
                return encoding
        raise InputError("it is not a text file", file=path)
    raw.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in iter(lambda: raw.read(MEGABYTE), b""):
        try:
            decoder.decode(block)
        except UnicodeDecodeError:
            return _declared_encoding(head) or _guess_code_page(block, path)
    return "utf-8-sig"


def _declared_encoding(head: bytes) -> str | None:
    if match := _DECLARATION.match(head):
        try:
            "".encode(name := match[1].decode())
        except LookupError:
            return None
        return None if name.lower().startswith("utf") else name
    return None


def _guess_code_page(sample: bytes, path: PathName) -> str:
    """The code page under which the accented words look most like words. Never silent."""
    words = [word for run in sample.split()[:200_000] for word in _NOT_ASCII.findall(run[:80])]

    def oddness(code_page: str) -> int:
        return sum(_oddness(word.decode(code_page, "replace")) for word in words[:1000])

    code_page = min(_CODE_PAGES, key=oddness)
    _log.warning(
        "%s is not UTF-8, so it is read as %s; if %r is misspelt, save the file as UTF-8",
        path,
        code_page,
        b"".join(words[:1]).decode(code_page, "replace"),
    )
    return code_page


def _oddness(word: str) -> int:
    """How many signs there are that `word` was decoded wrongly."""
    foreign = [letter for letter in word if not letter.isascii()]
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in word if letter.isalpha()}
    symbols = sum(not letter.isalpha() and letter not in "–—\u2019°€\xa0" for letter in foreign)
    all_accents = scripts == {"LATIN"} and len(foreign) == len(word) > 2
    odd_case = word[1:] not in (word[1:].lower(), word[1:].upper())
    return symbols + 4 * word.count("\ufffd") + (len(scripts) > 1) + all_accents + odd_case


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
