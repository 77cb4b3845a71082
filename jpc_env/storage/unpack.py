"""Opens an input once, and unpacks it. A pipe cannot be opened again, so all sniffing rewinds."""

import io
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from xopen import xopen

from jpc_env.core.checks import check_limit

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

_CHUNK = 1 << 22
_MOST_LAYERS = 3
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_PZSTD = b"\x50\x2a\x4d\x18"  # parallel zstd starts with a skippable frame, which xopen misses


@contextmanager
def unpacked(path: Path, limit: int, stream: bool = False) -> Iterator[tuple[IO[bytes], bool]]:
    """The content as a file that can rewind, whatever its name, and whether it was packed.

    What comes from a pipe or is unpacked is held in memory, and refused once it passes `limit`.
    With `stream`, it is unpacked as it is read instead, and again after each rewind.
    """
    with ExitStack() as stack:
        source = stack.enter_context(path.open("rb"))
        if source.seekable():  # with no name, so that xopen goes by the content
            file: IO[bytes] = stack.enter_context(open(source.fileno(), "rb", closefd=False))
        else:
            file = read_within(source, "the input's size in bytes", limit)
        layers = 0
        while (inner := _opened(file)) is not file:
            layers += 1
            check_limit("the number of nested archives", layers, _MOST_LAYERS)
            file = io.BufferedReader(_Unpacking(stack.enter_context(inner)))
        if layers and not stream:
            file = read_within(file, "the unpacked size in bytes", limit)
        with file:
            yield file, layers > 0


def peek(file: IO[bytes], count: int) -> bytes:
    """The first bytes of a file, which is left at its start."""
    file.seek(0)
    head = file.read(count)
    file.seek(0)
    return head


def read_within(file: IO[bytes], what: str, limit: int) -> io.BytesIO:
    """The rest of a file, in memory. It is refused, as `what`, once it passes `limit`."""
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        check_limit(what, content.tell() + len(chunk), limit)
        content.write(chunk)
    return content


class _Unpacking(io.RawIOBase):
    """A stream that names damage, for which each of xopen's libraries has errors of its own."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def readinto(self, buffer: Any) -> int:
        try:
            return self._stream.readinto(buffer)
        except Exception as error:
            raise ValueError(f"the packed file is damaged or cut short: {error}") from None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


def _opened(file: IO[bytes]) -> IO[bytes]:
    """What is inside one layer of packing, or else the file itself."""
    head = peek(file, 4)
    if head in _ZIP:
        return _only_member(file)
    # With no threads, xopen starts neither a thread nor a program.
    return xopen(file, "rb", threads=0, format="zst" if head == _PZSTD else None)


def _only_member(file: IO[bytes]) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        return archive.open(_only_name(archive.namelist()))
    except (zipfile.BadZipFile, OSError) as error:
        raise ValueError(f"the zip file is damaged or cut short: {error}") from None
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise ValueError(f"the zip archive cannot be opened, so unpack it first: {error}") from None


def _only_name(names: list[str]) -> str:
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise ValueError("unknown file format: this is a workbook; save it as CSV")
    litter = r"/$|^__MACOSX/|(^|/)\.DS_Store$"
    names = [name for name in names if not re.search(litter, name)]
    if len(names) != 1:
        shown = [*names[:5], "..."] if len(names) > 5 else names
        listing = f" ({', '.join(shown)})" if names else ""
        raise ValueError(
            f"the zip archive holds {len(names)} files{listing}, not one; "
            "unpack it and name what to read"
        )
    return names[0]
