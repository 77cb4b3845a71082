"""From a file's bytes to text: encodings and line ends, in one place."""

import codecs
import io
import math
import re
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO

import charset_normalizer

from jpc_env.core.checks import check_limit, reading
from jpc_env.storage.unpack import read_within, unpacked

MAX_TEXT_BYTES = 4 << 30
_CHUNK = 1 << 22
_HEAD = 4096
_ENCODINGS = ["utf_8", "cp1252", "utf_32", "utf_16"]  # the last two only with a byte-order mark
_WITH_NULS = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]  # in every line end
_FOREIGN = {
    rb"version https://git-lfs": "a Git LFS pointer, and not the file; fetch it with git lfs pull",
    rb"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    rb"(?s).{257}ustar[ \x00]": "a tar archive; unpack it and name what to read",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": "packed as 7z, rar, lz4 or .Z; unpack it",
}
_CONTROL = re.compile(r"[\x00\x02-\x08\x0e-\x19\x7f]")  # the others are seen as separators
_NOT_TEXT = (
    "unknown file format: it is binary, or text that is neither Unicode nor Windows-1252; export "
    "it as CSV in UTF-8, or for a log or a trace name its encoding with --encoding"
)


def read_batches(
    file: IO[bytes], limit: int, encoding: str | None = None
) -> Iterator[tuple[bytes, str]]:
    """Batches of whole lines, as UTF-8 with LF line ends, each with the encoding that it was in."""
    start = file.seek(0)
    while batch := file.read(_CHUNK) + file.readline(limit):
        if not start:
            refuse_foreign(batch[:_HEAD])
        if b"\0" in batch:  # UTF-16 and UTF-32 cannot be cut after the first byte of a line end
            batch += read_within(file, "the file's size in bytes", limit).getvalue()
        with reading(f"counting from byte {start:,}") if start else nullcontext():
            found = encoding or _encoding_of(batch)
            data = _as_utf8(batch, found)
        yield data, found
        start += len(batch)


def read_utf8(file: IO[bytes], limit: int, encoding: str | None = None) -> tuple[bytes, str]:
    """The whole file as `read_batches` gives it, and its encodings."""
    check_limit("the file's size in bytes", file.seek(0, io.SEEK_END), limit)
    content = io.BytesIO()
    encodings = set()
    for batch, found in read_batches(file, limit, encoding):
        check_limit("the text's size in bytes", content.tell() + len(batch), limit)
        content.write(batch)
        encodings.add(found)
    return content.getvalue(), " and ".join(sorted(encodings))


def read_text(path: Path, limit: int) -> str:
    """The text of a small file."""
    with unpacked(path, limit) as (file, _):
        return read_utf8(file, limit)[0].decode()


def refuse_foreign(head: bytes) -> None:
    """Name a workbook or an archive that cannot be read, from its first bytes."""
    for mark, kind in _FOREIGN.items():
        if re.match(mark, head):
            raise ValueError(f"unknown file format: this is {kind}")


def _encoding_of(data: bytes) -> str:
    """Of the encodings that fit, the one that gives lines, and of those the first.

    The library's own ranking is made for prose, and garbles tables of short labels.
    """
    has_nuls = b"\0" in data
    if data.isascii() and not has_nuls:
        return "utf-8"
    possible = [*_ENCODINGS, *_WITH_NULS] if has_nuls else _ENCODINGS

    def rank(match: charset_normalizer.CharsetMatch) -> tuple[int, int]:
        head = str(match).lstrip("\0")[: 16 * _HEAD]
        stray_nuls = re.sub(r"\0{4,}", "", head).count("\0")
        return stray_nuls - head.count("\n") - head.count("\r"), possible.index(match.encoding)

    matches = charset_normalizer.from_bytes(
        data, cp_isolation=possible, threshold=math.inf, preemptive_behaviour=False
    )
    if not matches:
        _refuse_damaged_utf8(data)
        raise ValueError(_NOT_TEXT)
    best = min(matches, key=rank).encoding
    if best != "utf_8" and not has_nuls:
        _refuse_damaged_utf8(data)
    return codecs.lookup(best).name


def _refuse_damaged_utf8(data: bytes) -> None:
    """Text that is mostly sound UTF-8 is damaged, and another encoding would garble all of it."""
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    if broken and len(text) - len(text.encode("ascii", "ignore")) > 3 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ValueError(f"the text is UTF-8, but line {line} has a byte that is not; mend it")


def _as_utf8(data: bytes, encoding: str) -> bytes:
    """NULs before a line are dropped, since a log that is cut while it is written has those."""
    try:
        if not (encoding == "utf-8" and data.isascii()):
            data = data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise ValueError(f"the text is not {encoding}; check --encoding") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = re.sub(rb"(?m)^\0+", b"", data)
    head = data[:_HEAD].decode(errors="ignore")
    if len(_CONTROL.findall(head)) > 2 + len(head) // 50:
        raise ValueError(_NOT_TEXT)
    if "\0" in head:
        line = head.count("\n", 0, head.index("\0")) + 1
        raise ValueError(f"line {line} has a NUL byte, so the file is binary or damaged")
    return data.rstrip(b"\x1a")  # DOS ends a file with it
