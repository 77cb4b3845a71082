"""Arrays of keys: raw integers, and NumPy's `.npy`."""

import codecs
import re
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO

import numpy as np
import polars as pl

from jpc_env.storage.unpack import peek
from jpc_env.trace.reading.cells import as_keys
from jpc_env.trace.reading.collected import Reading

_BATCH_BYTES = 1 << 23
_HEAD = 1 << 16  # bytes
_FEWEST_PAIRS = 8
_CONTROL = re.compile(rb"[\x02-\x08\x0e-\x19\x7f]")
_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE


def is_binary(head: bytes) -> bool:
    """Whether these first bytes are no text. Small integers would pass for UTF-16."""
    if head.startswith(_MARKS):
        return False
    unbroken = b"\0" in head and b"\n" not in head
    is_padded = len(re.findall(rb"\0\0+", head)) > 2
    return unbroken or is_padded or len(_CONTROL.findall(head)) > len(head) // 100


def read_raw(file: IO[bytes], reading: Reading) -> str:
    """Read integers of `--dtype`. Like every reader, it returns the format in words."""
    given = reading.options.dtype
    head = peek(file, _HEAD)
    try:
        dtype = np.dtype(given)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "iu":
        raise ValueError(f"--dtype is a type of integer, such as '>i4' or '<u8', not {given!r}")
    if re.fullmatch(rb"[ -~\t\r\n\x80-\xff]+", head) and head.count(b"\n") > 1:
        raise ValueError("this is text, and --dtype reads raw integers; leave it out")
    sample = np.frombuffer(head, dtype, len(head) // dtype.itemsize)
    if dtype.itemsize < 8 and _are_halves(sample):
        wider = f"{dtype.str[:2]}{2 * dtype.itemsize}".replace("|", "<")
        raise ValueError(
            f"the keys come in pairs, as the halves of wider integers do; try --dtype '{wider}'. "
            f"If they do have {dtype.itemsize} bytes, save them as .npy"
        )
    for values in batches(file, dtype, reading, "or --dtype is wrong"):
        reading.add_keys(_as_series(values))
    return f"raw integers of type {dtype.str}"


def _are_halves(values: np.ndarray) -> bool:
    """Whether these look like the two halves of wider integers, in turn."""
    pairs = len(values) // 2
    if pairs < _FEWEST_PAIRS:
        return False
    firsts = values[: 2 * pairs : 2].tolist()
    seconds = values[1 : 2 * pairs : 2].tolist()
    if (len(set(firsts)) == 1) != (len(set(seconds)) == 1):
        return True
    # Halves recur together and never change places. Neighbouring blocks do too, but are close.
    aligned = len(set(zip(firsts, seconds, strict=True)))
    shifted = len(set(zip(seconds, firsts[1:], strict=False)))
    shared = len(set(firsts) & set(seconds))
    gap = np.median(np.abs(np.subtract(firsts, seconds, dtype=float)))
    return shifted > 1.1 * aligned and shared <= aligned // 100 and gap > _FEWEST_PAIRS


def read_npy(file: IO[bytes], reading: Reading) -> str:
    """Read an array of numbers or text. Nothing is unpickled."""
    npy = np.lib.format
    try:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )
    except (ValueError, SyntaxError, TokenError) as error:
        raise ValueError(f"the .npy file is damaged or cut short: {error}") from None
    if dtype.hasobject:
        raise ValueError("the array needs pickle, which is never loaded; save integers or text")
    if dtype.char not in "bBhHiIlLqQfdUS" or sum(size != 1 for size in shape) > 1:
        raise ValueError(
            f"the array has shape {shape} and type {dtype}; save one column of integers or text"
        )
    start = reading.count
    length = int(np.prod(shape))
    for values in batches(file, dtype, reading, "or damaged"):
        keys = as_keys(_as_series(values))
        if keys.has_nulls():
            position = reading.count - start + keys.is_null().arg_true()[0]
            raise ValueError(f"the array has no key at index {position}: it is NaN or empty")
        reading.add_keys(keys)
    if (found := reading.count - start) > length or (found < length and reading.wanted):
        raise ValueError(
            f"the .npy file is cut short or has more appended: it holds {found:,} keys, "
            f"and its header says {length:,}"
        )
    return f"a NumPy array of {dtype.name}"


def batches(file: IO[bytes], dtype: np.dtype, reading: Reading, doubt: str) -> Iterator[np.ndarray]:
    """Arrays of whole records, as long as more are wanted. `doubt` is why one may be cut short."""
    size = dtype.itemsize
    while content := file.read(size * min(reading.wanted, 1 + _BATCH_BYTES // size)):
        if rest := len(content) % size:
            raise ValueError(
                f"the last record has {rest} of its {size} bytes, so the file is cut short, {doubt}"
            )
        yield np.frombuffer(content, dtype)


def _as_series(values: np.ndarray) -> pl.Series:
    if values.dtype.kind == "S":
        return pl.Series(np.strings.decode(values, "latin-1"))
    return pl.Series(values.astype(values.dtype.newbyteorder("=")))
