"""From a file's bytes to text: compression, encodings and line ends, in one place."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jpc_env.checks import check_limit

MAX_TEXT_BYTES = 4 << 30
FALLBACK = "cp1252"
_CHUNK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_gzip(path: Path) -> bool:
    """Whether the file is compressed, whatever its name."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def first_bytes(path: Path, count: int) -> bytes:
    """The start of the file, unpacked."""
    with open_bytes(path) as file:
        return file.read(count)


def read_utf8(path: Path, encoding: str | None = None) -> tuple[bytes, str]:
    """The file as UTF-8 with LF line ends, and the encoding that it was in.

    A byte-order mark settles the encoding. With none, and no `encoding`, text that is not valid
    UTF-8 is read as Windows-1252: digits and separators are the same in every code page.
    """
    check_limit("the file's size in bytes", path.stat().st_size, MAX_TEXT_BYTES)
    if encoding:
        try:
            "".encode(encoding), codecs.lookup(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None
    known = encoding or _marked_encoding(first_bytes(path, 4096))
    for candidate in [known] if known else ["utf-8", FALLBACK]:
        try:
            data = b"".join(_chunks(path, candidate))
        except UnicodeError:
            if not known:
                _refuse_mixed(first_bytes(path, _CHUNK))
            continue
        return data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"), candidate
    raise ValueError(
        f"the text is not {known or 'UTF-8 or Windows-1252'}; save it as UTF-8, "
        "or for a log name its encoding with --encoding"
    )


def read_text(path: Path) -> str:
    """The text of a small file, with a warning if its encoding is a guess."""
    data, encoding = read_utf8(path)
    if encoding == FALLBACK:
        warnings.warn(
            f"{path} is not UTF-8 and was read as Windows-1252; if labels look wrong, "
            "save it as UTF-8",
            stacklevel=2,
        )
    return data.decode()


def separator_hint(head: str) -> str | None:
    """The separator that Excel's optional first line `sep=;` declares."""
    hint = re.match(r'"?sep=(.)"?\n', head, re.IGNORECASE)
    return hint[1] if hint else None


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """The file, unpacked as it is read."""
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as file:
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut short: {error}") from None


def _marked_encoding(head: bytes) -> str | None:
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("unknown file format: this is a workbook or a zip archive; save it as CSV")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if 0 in head:
        raise ValueError("unknown file format: it has NUL bytes, so it is not text")
    return None


def _refuse_mixed(head: bytes) -> None:
    """Text that is mostly sound UTF-8 is damaged, and a code page would garble all of it."""
    text = head.decode(errors="replace")
    broken = text.count("\ufffd")
    if broken and len(text) - len(text.encode("ascii", "ignore")) > 3 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ValueError(f"the text is UTF-8, but line {line} has a byte that is not; mend it")


def _chunks(path: Path, encoding: str) -> Iterator[bytes]:
    total = 0
    # The wrapper also turns CR and CRLF into LF.
    with open_bytes(path) as raw, io.TextIOWrapper(raw, encoding) as file:
        while chunk := file.read(_CHUNK).encode():
            total += len(chunk)
            check_limit("the text's size in bytes", total, MAX_TEXT_BYTES)
            yield chunk
