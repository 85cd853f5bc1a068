"""Compressed files, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from tempfile import TemporaryFile
from typing import IO

from planner.errors import InputError

MEGABYTE = 2**20
ZIP = b"PK\x03\x04"
DAMAGE = (EOFError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error, gzip.BadGzipFile)


@contextmanager
def unpacked(raw: IO[bytes], most_bytes: int) -> Iterator[IO[bytes]]:
    """`raw` itself, or what it holds if it is gzip, bzip2, xz, or a zip archive of one file."""
    with ExitStack() as stack:
        try:
            if packed := _opened(raw):
                raw = stack.enter_context(TemporaryFile())
                while block := packed.read(MEGABYTE):
                    raw.write(block)
                    if raw.tell() > most_bytes:
                        raise too_large(most_bytes, "unpacked, ")
        except DAMAGE:
            raise InputError("the archive or workbook is damaged, cut short or locked") from None
        yield raw


def too_large(most_bytes: int, when: str = "") -> InputError:
    return InputError(f"{when}it is larger than {most_bytes // MEGABYTE} MB")


def head_of(raw: IO[bytes], size: int = 10) -> bytes:
    raw.seek(0)
    head = raw.read(size)
    raw.seek(0)
    return head


def _opened(raw: IO[bytes]) -> io.BufferedIOBase | IO[bytes] | None:
    head = head_of(raw)
    if head.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw, mode="rb")
    if head.startswith(b"BZh") and head[4:] == b"1AY&SY":
        return bz2.BZ2File(raw)
    if head.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(raw)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or a locked Excel workbook", remedy="save it as xlsx or CSV")
    return _only_member(zipfile.ZipFile(raw)) if head.startswith(ZIP) else None


def _only_member(archive: zipfile.ZipFile) -> IO[bytes] | None:
    """None for a workbook, which is read as a whole."""
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return None
    if "mimetype" in names or "[Content_Types].xml" in names:
        raise InputError("it is an office file, but no xlsx", remedy="save it as xlsx or CSV")
    files = [n for n in names if not (n.endswith("/") or PurePosixPath(n).name.startswith("."))]
    files = [name for name in files if name.lower().endswith(".kml")] or files  # KMZ has icons too
    if len(files) != 1:
        raise InputError(f"it is an archive of {len(files):,} files", remedy="unpack it")
    return archive.open(files[0])
