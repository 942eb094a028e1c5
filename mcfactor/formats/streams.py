"""Open a user's file as bytes or as words, whatever its compression and encoding."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcfactor.errors import InputError
from mcfactor.formats._scanner import Scanner
from mcfactor.formats.limits import FREE_UNPACKED_BYTES, MAX_GZIP_RATIO
from mcfactor.formats.paths import printable

Stream = io.BufferedReader | gzip.GzipFile

_CHUNK_BYTES = 2**16
_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_PACKINGS = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"(\xb5/\xfd": "zstd", b"PK\3\4": "zip"}
# The longer marks come first, as UTF-32's begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def opened(path: Path) -> Iterator[Stream]:
    """The file's bytes, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            start = file.peek(8)
            for magic, packing in _OTHER_PACKINGS.items():
                if start.startswith(magic):
                    raise InputError(f"{printable(path)} is packed by {packing}: unpack it first")
            yield _unpacked(file.read(), path) if start.startswith(_GZIP_MAGIC) else file
    except OSError as error:
        raise InputError(f"{printable(path)}: cannot be read: {error.strerror}") from None


@contextmanager
def opened_text(path: Path) -> Iterator[io.TextIOWrapper]:
    """The file decoded, with every kind of line end as a newline."""
    with (
        opened(path) as stream,
        io.TextIOWrapper(stream, _encoding(stream.peek(4)), errors="replace") as text,
    ):
        yield text


@contextmanager
def scanned(path: Path) -> Iterator[Scanner]:
    with opened_text(path) as text:
        yield Scanner(printable(path), text.read)


def _unpacked(packed: bytes, path: Path) -> gzip.GzipFile:
    """Open gzip data, after a quick pass that refuses damage or a decompression bomb."""
    stream = gzip.GzipFile(fileobj=io.BytesIO(packed))
    limit, line = max(FREE_UNPACKED_BYTES, MAX_GZIP_RATIO * len(packed)), 1
    try:
        while stream.tell() <= limit:
            if not (chunk := stream.read1(_CHUNK_BYTES)):
                stream.seek(0)
                return stream
            line += chunk.count(b"\n")
        problem = (
            f"unpack to more than the limit of {MAX_GZIP_RATIO} times their size; "
            "if that is meant, unpack the file first"
        )
    except (EOFError, zlib.error, gzip.BadGzipFile):
        problem = "are cut short or damaged"
    raise InputError(f"{printable(path)}, line {line}: the gzip data {problem}")


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its first letter.
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"
