"""Which encoding a file is in: as it says, or else as it looks. A guess is never silent."""

import codecs
import logging
import re
import unicodedata
from typing import IO

from planner.errors import InputError
from planner.formats.datafile import DataFile

STRAY_BYTES = "flowthin.stray-bytes"
"""An error handler, for UTF-8 into which some editor has put a letter of Windows-1252."""

_BLOCK_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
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


def encoding_of(raw: IO[bytes], file: DataFile) -> str:
    """The encoding of `raw`, the seekable content of `file`."""
    raw.seek(0)
    head = raw.read(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        if file.encoding and b"\0" in "a".encode(file.encoding):
            return file.encoding
        for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if 0.25 * len(head) < zeros.count(0) <= head.count(0) < 0.55 * len(head):
                return encoding
        raise InputError("it holds NUL bytes, so it is not plain text")
    raw.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in iter(lambda: raw.read(_BLOCK_BYTES), b""):
        try:
            decoder.decode(block)
        except UnicodeDecodeError:
            return file.encoding or _declared(head) or _guessed(block, file)
    return "utf-8-sig"


def _declared(head: bytes) -> str | None:
    if match := _DECLARATION.match(head):
        try:
            "".encode(name := match[1].decode())
        except (LookupError, UnicodeError):
            return None
        return None if name.lower().startswith("utf") else name
    return None


def _guessed(sample: bytes, file: DataFile) -> str:
    """The encoding under which the accented words look most like words."""
    words = [word for word in _WORD.findall(sample) if not word.isascii()][:500]

    def decoded(word: bytes, encoding: str) -> str:
        try:
            return word.decode(encoding, STRAY_BYTES)
        except UnicodeError:
            return word.decode(encoding, "replace")

    def oddness(encoding: str) -> int:
        return sum(_oddness(decoded(word, encoding), encoding) for word in words)

    scores = {encoding: oddness(encoding) for encoding in _CANDIDATES.split()}
    best, word = min(scores, key=scores.__getitem__), b"".join(words[:1])
    rivals = {decoded(word, e): e for e in reversed(scores) if scores[e] == scores[best]}
    offers = [f'`encoding="{e}"` gives {text!r}' for text, e in rivals.items() if e != best]
    _log.warning(
        "%s is not valid UTF-8, and is read as %s; if %r is misspelt, %s",
        file,
        best.replace("utf-8-sig", "a mix of UTF-8 and cp1252"),
        decoded(word, best),
        ", and ".join(offers[::-1][:3]) or "pass `encoding=`",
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
