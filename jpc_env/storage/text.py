"""From a file's bytes to text: encodings and line ends, in one place."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO

from jpc_env.core.checks import check_limit, reading
from jpc_env.storage.unpack import peek, unpacked

MAX_TEXT_BYTES = 4 << 30
FALLBACK = "cp1252"
_CHUNK = 1 << 22
_HEAD = 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    rb"(?s).{257}ustar[ \x00]": "a tar archive; unpack it and name what to read",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": "packed as 7z, rar, lz4 or .Z; unpack it",
}
_CONTROL = re.compile(r"[\x00\x02-\x08\x0e-\x19\x7f]")  # the others are seen as separators


def read_utf8(file: IO[bytes], limit: int, encoding: str | None = None) -> tuple[bytes, str]:
    """The file as UTF-8 with LF line ends, and the encoding that it was in.

    A byte-order mark settles the encoding. With none, and no `encoding`, text that is not valid
    UTF-8 is read as Windows-1252: digits and separators are the same in every code page. NUL bytes
    before a line are dropped, since a log that is cut while a server writes it has those.
    """
    check_limit("the file's size in bytes", file.seek(0, io.SEEK_END), limit)
    if encoding:
        try:
            "".encode(encoding), codecs.lookup(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None
    head = _head(file)
    known = encoding or _marked_encoding(head)
    _refuse_binary(head, known)
    for candidate in [known] if known else ["utf-8", FALLBACK]:
        try:
            data = _recode(file, candidate, limit)
        except UnicodeError:
            if not known:
                _refuse_mixed(peek(file, _CHUNK))
            continue
        data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
        return re.sub(rb"(?m)^\0+", b"", data) if b"\0" in data else data, candidate
    raise ValueError(
        f"the text is not {known or 'UTF-8 or Windows-1252'}; save it as UTF-8, "
        "or for a log name its encoding with --encoding"
    )


def read_batches(
    file: IO[bytes], limit: int, encoding: str | None = None
) -> Iterator[tuple[bytes, str]]:
    """What `read_utf8` gives, in batches of whole lines. UTF-8 is read only as far as is asked."""
    whole = ""
    if (encoding or _marked_encoding(_head(file))) not in (None, "utf-8", "utf-8-sig"):
        data, whole = read_utf8(file, limit, encoding)
        file = io.BytesIO(data)
    start = file.seek(0)
    while batch := file.read(_CHUNK) + file.readline(limit):
        if whole or (start and batch.isascii() and b"\r" not in batch and b"\0" not in batch):
            yield batch, whole or "utf-8"
        else:
            with reading(f"counting from byte {start:,}") if start else nullcontext():
                recoded = read_utf8(io.BytesIO(batch), limit, encoding)
            yield recoded
        start += len(batch)


def read_text(path: Path, limit: int) -> str:
    """The text of a small file, with a warning if its encoding is a guess."""
    with unpacked(path, limit) as (file, _):
        data, encoding = read_utf8(file, limit)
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


def refuse_foreign(head: bytes) -> None:
    """Name a workbook or an archive that cannot be read, from its first bytes."""
    for mark, kind in _FOREIGN.items():
        if re.match(mark, head):
            raise ValueError(f"unknown file format: this is {kind}")


def _head(file: IO[bytes]) -> bytes:
    """The first bytes that tell the encoding: those outside the runs of NULs before lines."""
    head = b""
    file.seek(0)
    while len(head) < _HEAD and (chunk := file.read(1 << 16)):
        head = re.sub(rb"(?m)^(?:\0{4})+", b"", head + chunk)
    return head[:_HEAD]


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return None


def _refuse_binary(head: bytes, encoding: str | None) -> None:
    refuse_foreign(head)
    text = re.sub(r"(?m)^\0+", "", head.decode(encoding or "latin-1", errors="replace"))
    if len(_CONTROL.findall(text)) > 2 + len(text) // 50:
        raise ValueError(
            "unknown file format: it is binary, not text; export it as CSV with the tool that "
            "wrote it"
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a NUL byte, so the file is binary or damaged")


def _refuse_mixed(head: bytes) -> None:
    """Text that is mostly sound UTF-8 is damaged, and a code page would garble all of it."""
    text = head.decode(errors="replace")
    broken = text.count("\ufffd")
    if broken and len(text) - len(text.encode("ascii", "ignore")) > 3 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ValueError(f"the text is UTF-8, but line {line} has a byte that is not; mend it")


def _recode(file: IO[bytes], encoding: str, limit: int) -> bytes:
    file.seek(0)
    chunks = iter(lambda: file.read(_CHUNK), b"")
    if encoding == "utf-8" and all(chunk.isascii() and b"\r" not in chunk for chunk in chunks):
        return peek(file, -1)  # most logs need no change
    file.seek(0)
    data = io.BytesIO()
    reader = io.TextIOWrapper(file, encoding)  # it turns CR and CRLF into LF
    try:
        while chunk := reader.read(_CHUNK).encode():
            check_limit("the text's size in bytes", data.tell() + len(chunk), limit)
            data.write(chunk)
    finally:
        reader.detach()
    return data.getvalue()
