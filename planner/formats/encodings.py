"""Which encoding a file is in: as it says, or else as it looks. A guess is never silent."""

import codecs
import io
import logging
import re
import unicodedata
from os import PathLike

from planner.errors import InputError

STRAY_BYTES = "flowthin.stray-bytes"
"""An error handler, for UTF-8 into which some editor has put a letter of Windows-1252."""

_BLOCK_BYTES = 2**20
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
_CANDIDATES = "cp1252 utf-8-sig cp1250 cp1251 cp1253 cp850 mac_roman cp949 gbk cp932"
_DECLARATION = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w-]+)")
_WORD = re.compile(rb"(?:[\x80-\xff][\x40-\x7e]?|[A-Za-z]){1,80}")
_ORDINARY_SYMBOLS = "–—\u2019°€\xa0"

_log = logging.getLogger(__name__)


def _as_windows_letters(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(STRAY_BYTES, _as_windows_letters)


def encoding_of(raw: io.BufferedIOBase, name: str | PathLike[str]) -> str:
    """The encoding of the seekable file `raw`, which messages will call `name`."""
    raw.seek(0)
    head = raw.read(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, kind in _PACKED.items():
        if head.startswith(mark):
            raise InputError(f"it is {kind}", file=name, remedy="unpack it, or save it as CSV")
    if b"\0" in head:
        for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if 0.25 * len(head) < zeros.count(0) <= head.count(0) < 0.55 * len(head):
                return encoding
        raise InputError("it holds NUL bytes, so it is not plain text", file=name)
    raw.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in iter(lambda: raw.read(_BLOCK_BYTES), b""):
        try:
            decoder.decode(block)
        except UnicodeDecodeError:
            return _declared(head) or _guessed(block, name)
    return "utf-8-sig"


def _declared(head: bytes) -> str | None:
    if match := _DECLARATION.match(head):
        try:
            "".encode(name := match[1].decode())
        except (LookupError, UnicodeError):
            return None
        return None if name.lower().startswith("utf") else name
    return None


def _guessed(sample: bytes, name: str | PathLike[str]) -> str:
    """The encoding under which the accented words look most like words."""
    words = [word for word in _WORD.findall(sample) if not word.isascii()][:500]

    def decoded(word: bytes, encoding: str) -> str:
        try:
            return word.decode(encoding, STRAY_BYTES)
        except UnicodeError:
            return word.decode(encoding, "replace")

    def oddness(encoding: str) -> int:
        return sum(_oddness(decoded(word, encoding), encoding) for word in words)

    best = min(_CANDIDATES.split(), key=oddness)
    _log.warning(
        "%s is not valid UTF-8, and is read as %s; if %r is misspelt, save the file as UTF-8",
        name,
        best.replace("utf-8-sig", "a mix of UTF-8 and cp1252"),
        decoded(b"".join(words[:1]), best),
    )
    return best


def _oddness(word: str, encoding: str) -> int:
    """How many signs there are that `word` was decoded wrongly."""
    foreign = [letter for letter in word if not letter.isascii()]
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in word if letter.isalpha()}
    native = {
        "cp949": {"HANGUL"},
        "cp932": {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"},
    }.get(encoding)
    signs = [
        not scripts <= native if native else len(scripts) > 1,
        "LATIN" in scripts and re.search(r"[^\x00-\x7f]{3}", word) is not None,
        word[1:] not in (word[1:].lower(), word[1:].upper()),
        encoding == "gbk" and b"?" in word.encode("gb2312", "replace"),
        *(not letter.isalpha() and letter not in _ORDINARY_SYMBOLS for letter in foreign),
    ]
    return sum(signs) + 4 * word.count("\ufffd")
