"""From a file's bytes to UTF-8: compression, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from designplanner.core.errors import InputError, reason
from designplanner.data.words import quoted

CHUNK_BYTES = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each byte keeps a character of its own, so that distinct labels stay distinct.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def _opener(path: Path) -> Callable[[Path], Any] | None:
    """What decompresses the file, if it is compressed."""
    with path.open("rb") as file:
        magic = file.read(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return bz2.open
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        return lambda each: pa.input_stream(str(each), compression="zstd")
    return lzma.open if magic.startswith(b"\xfd7zXZ") else None


def is_compressed(path: Path) -> bool:
    return _opener(path) is not None


def chunks(path: Path, name: str) -> Iterator[bytes]:
    """The file's bytes, decompressed."""
    try:
        opener = _opener(path)
        with opener(path) if opener else path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                yield chunk
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        why = getattr(error, "strerror", None) or f"it is damaged or cut short ({reason(error)})"
        raise InputError(f"Cannot read {name}: {why}.", code="unreadable-file") from error


def marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the pattern of zero bytes shows it."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 4 * odd.count(0) else None


def western(data: bytes) -> str:
    """UTF-8 where it is valid, and Windows-1252 where it is not."""
    return data.decode(errors="surrogateescape").translate(_WESTERN)


class _Guesser:
    """Reads one file's text, and remembers whether it had to guess a code page."""

    def __init__(self, name: str, encoding: str | None) -> None:
        if encoding is not None:
            _check_encoding(encoding)
        self.name, self.encoding = name, encoding
        self.guessed: bytes | None = None  # the first text that was not UTF-8

    def hint(self) -> str:
        if self.guessed is None:
            return ""
        return (
            f" The file is not UTF-8, and as Windows-1252 it reads {quoted(western(self.guessed))}."
            " Give --encoding cp1252 if that is right, or else its code page, such as cp1250,"
            " cp1251 or shift_jis."
        )


class Decoder(_Guesser):
    """Turns a text file into UTF-8."""

    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        super().__init__(name, encoding)
        self.path = path
        head = next(chunks(path, name), b"")
        marked = marked_encoding(head)
        if marked is None and encoding is None and b"\0" in head[:4096]:
            raise InputError(
                f"{name} is not text, nor a table in a known format. Save it as CSV, "
                "or give --encoding if it is text.",
                code="unreadable-file",
            )
        declared = "utf-8" if head.startswith(codecs.BOM_UTF8) and encoding else encoding
        self.encoding = marked or declared

    def chunks(self) -> Iterator[bytes]:
        """Bytes in which ASCII stands for itself. Pass whole lines of them through `mend`."""
        if self.encoding is None:
            yield from chunks(self.path, self.name)
            return
        decoder = codecs.getincrementaldecoder(self.encoding)()
        try:
            for chunk in chunks(self.path, self.name):
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not valid {self.encoding}. Check --encoding, or save it as UTF-8.",
                code="wrong-encoding",
            ) from error

    def mend(self, lines: bytes) -> bytes:
        if lines.isascii():
            return lines
        try:
            lines.decode()
        except UnicodeDecodeError as error:
            near = lines[max(error.start - 20, 0) : error.end + 20].splitlines()
            self.guessed = self.guessed or next(part for part in near if not part.isascii())
            return western(lines).encode()
        return lines


class Strings(_Guesser):
    """Decodes the strings of a binary file that does not say how they are encoded."""

    def __call__(self, data: bytes) -> str:
        try:
            return data.decode(self.encoding or "utf-8")
        except UnicodeError as error:
            if self.encoding:
                raise InputError(
                    f"{self.name} is not valid {self.encoding}. Check --encoding.",
                    code="wrong-encoding",
                ) from error
        self.guessed = self.guessed or data
        return western(data)


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding {quoted(encoding)} is not known. Try utf-8, utf-16 or cp1252.",
            code="unknown-choice",
        ) from error
