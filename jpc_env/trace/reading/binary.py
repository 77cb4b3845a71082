"""Arrays of keys: raw integers, NumPy's `.npy`, and libCacheSim's oracleGeneral."""

import codecs
import re
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO

import numpy as np
import polars as pl

from jpc_env.storage.unpack import peek
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.tables import as_keys

ORACLE = "oracleGeneral"
_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_BATCH_BYTES = 1 << 23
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
    head = peek(file, 4096)
    try:
        dtype = np.dtype(given)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "iu":
        raise ValueError(
            f"--dtype must be a type of integer, such as '>i4' or '<u8', or {ORACLE}, not {given!r}"
        )
    if re.fullmatch(rb"[ -~\t\r\n\x80-\xff]+", head) and head.count(b"\n") > 1:
        raise ValueError("this is text, and --dtype reads raw integers; leave it out")
    sample = np.frombuffer(head, dtype, len(head) // dtype.itemsize)
    if len(sample) >= 16 and (len(set(sample[::2])) == 1) != (len(set(sample[1::2])) == 1):
        reading.notes.append(
            f"Warning: every second key at the start of {reading.name} is the same, so its "
            f"integers may be wider than {dtype.itemsize} bytes; check --dtype."
        )
    for values in _batches(file, dtype, reading, "or --dtype is wrong"):
        reading.add(_as_series(values))
    return f"raw integers of type {dtype.str}"


def read_oracle(file: IO[bytes], reading: Reading) -> str:
    """Read the ids of records of a time, an id, a size and the next access."""
    for records in _batches(file, _RECORD, reading, f"or is not {ORACLE}; see --dtype"):
        following = records["next"]  # the position of a request, or a mark for "never"
        if ((following < -1) | ((following >= 2**48) & (following != 2**63 - 1))).any():
            raise ValueError(
                f"these are not {ORACLE} records, as their next accesses are no positions; "
                "for raw integers give --dtype, and for text rename the file"
            )
        reading.add(_as_series(records["id"]))
    reading.notes.append("The records' sizes are not used: every item takes one place.")
    return ORACLE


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
    for values in _batches(file, dtype, reading, "or damaged"):
        keys = as_keys(_as_series(values))
        if keys.has_nulls():
            position = reading.count - start + keys.is_null().arg_true()[0]
            raise ValueError(f"the array has no key at index {position}: it is NaN or empty")
        reading.add(keys)
    if (found := reading.count - start) > length or (found < length and reading.wanted):
        raise ValueError(
            f"the .npy file is cut short or has more appended: it holds {found:,} keys, "
            f"and its header says {length:,}"
        )
    return f"a NumPy array of {dtype.name}"


def _batches(
    file: IO[bytes], dtype: np.dtype, reading: Reading, doubt: str
) -> Iterator[np.ndarray]:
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
