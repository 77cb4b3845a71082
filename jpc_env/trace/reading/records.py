"""The binary formats of libCacheSim, read as it reads them. A record is a request."""

from collections.abc import Callable, Iterator
from typing import IO

import numpy as np
import polars as pl

from jpc_env.logs.where import conditions
from jpc_env.storage.unpack import peek
from jpc_env.trace.reading import times
from jpc_env.trace.reading.binary import batches
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.formats import LCS, ORACLE, VSCSI
from jpc_env.trace.reading.options import OF_ROWS, OF_TEXT

LCS_MAGIC = (0x123456789ABCDEF0).to_bytes(8, "little")
_SECOND = 10**9  # nanoseconds
_MICROSECOND = 1000


def _record(length: int, /, **fields: tuple[str, int]) -> np.dtype:
    """A record of `length` bytes, from each field's type and offset."""
    types, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": types, "offsets": offsets, "itemsize": length}
    )


_TIME_AND_KEY = {"time": ("<u4", 0), "key": ("<u8", 4)}
_ORACLE = _record(24, **_TIME_AND_KEY, size=("<u4", 12), next=("<i8", 16))
_LCS_HEADER = 8192  # bytes
_LCS_FEATURES = {3: 0, 4: 1, 5: 2, 6: 4, 7: 8, 8: 16}  # of 4 bytes each, by version
_LCS = {
    1: _ORACLE,
    2: _record(28, **_TIME_AND_KEY, size=("<u4", 12), op=("u1", 16)),
    **{
        version: _record(36 + 4 * features, **_TIME_AND_KEY, size=("<i8", 12), op=("u1", 20))
        for version, features in _LCS_FEATURES.items()
    },
}
_LCS_READS = 0, 1, 2, 12  # unknown, get, gets and read
_BLOCK_AND_TIME = {"key": ("<u8", 16), "time": ("<u8", 24)}
_VSCSI = {
    2: _record(40, op=("<u2", 0), version=("u1", 3), size=("<u4", 8), **_BLOCK_AND_TIME),
    1: _record(32, size=("<u4", 4), op=("<u2", 12), version=("u1", 15), **_BLOCK_AND_TIME),
}
_SCSI_READS = 0x08, 0x28, 0x88, 0xA8  # READ of 6, 10, 16 and 12 bytes
_SCSI_WRITES = 0x0A, 0x2A, 0x8A, 0xAA
_KINDS = pl.Enum(["read", "write"])  # all that is no read counts as a write
_NEVER = 2**63 - 1  # as a next access, like -1, and like -2 for one that is not known
_MOST_RECORDS = 2**48


def told_by(head: bytes) -> str | None:
    """The format that a file's first bytes show. Those of oracleGeneral show nothing."""
    if head.startswith(LCS_MAGIC):
        return LCS
    if version := _vscsi_version(head):
        commands = _first_records(head, _VSCSI[version])["op"]
        if np.isin(commands, _SCSI_READS + _SCSI_WRITES).mean() > 0.5:
            return VSCSI
    return None


def _vscsi_version(head: bytes) -> int | None:
    for version, dtype in _VSCSI.items():
        first = _first_records(head, dtype)
        if len(first) and (first["version"] == version).all():
            return version
    return None


def _first_records(head: bytes, dtype: np.dtype) -> np.ndarray:
    return np.frombuffer(head, dtype, len(head) // dtype.itemsize)


def read_oracle(file: IO[bytes], reading: Reading) -> str:
    """Read records of a time, an id, a size and the next access."""

    def checked() -> Iterator[np.ndarray]:
        for records in batches(file, _ORACLE, reading, f"or is not {ORACLE}; see --dtype"):
            following = np.ascontiguousarray(records["next"])
            if ((following < -2) | ((following >= _MOST_RECORDS) & (following != _NEVER))).any():
                raise ValueError(
                    f"these are not {ORACLE} records, as their next accesses are no positions; "
                    "for raw integers give --dtype, and for text rename the file"
                )
            yield records

    _add(checked(), ORACLE, reading)
    return ORACLE


def read_lcs(file: IO[bytes], reading: Reading) -> str:
    """Read a header that gives the version, and then records of that version."""
    header = file.read(_LCS_HEADER)
    if len(header) < _LCS_HEADER or not header[:8] == header[-8:] == LCS_MAGIC:
        raise ValueError(f"the file has no whole {LCS} header; it is cut short, or is not {LCS}")
    _, version, _, promised = np.frombuffer(header, "<i8", 4).tolist()
    if version not in _LCS:
        raise ValueError(f"this is {LCS} of version {version}, and we read 1 to {max(_LCS)}")
    found = _add(batches(file, _LCS[version], reading, "or damaged"), LCS, reading, _LCS_READS)
    if reading.wanted and found < promised:
        raise ValueError(
            f"the file is cut short: it holds {found:,} records, and its header says {promised:,}"
        )
    return f"{LCS}, version {version}"


def read_vscsi(file: IO[bytes], reading: Reading) -> str:
    """Read the records of VMware's vscsiStats, each of which has its version."""
    version = _vscsi_version(peek(file, 4096))
    if version is None:
        raise ValueError(f"these are not {VSCSI} records of version 1 or 2; check --format")
    records = batches(file, _VSCSI[version], reading, "or damaged")
    _add(records, VSCSI, reading, _SCSI_READS, _MICROSECOND)
    return f"{VSCSI}, version {version}"


READERS: dict[str, Callable[[IO[bytes], Reading], str]] = {
    ORACLE: read_oracle,
    LCS: read_lcs,
    VSCSI: read_vscsi,
}


def _add(
    parts: Iterator[np.ndarray],
    name: str,
    reading: Reading,
    reads: tuple[int, ...] = (),
    tick: int = _SECOND,
) -> int:
    """Add batches of records, and return how many there were."""
    options = reading.options
    options.refuse(name, "item", *OF_ROWS, *OF_TEXT, "time_unit", "time_format")
    for role in "size", "time":
        if getattr(options, role) not in (None, role):
            raise ValueError(f"in {name}, the column for --{role} is called {role}")
    keeps = {} if name == VSCSI else {"of size 0, which libCacheSim skips": pl.col("size") > 0}
    rules = conditions(options.where)
    count = 0
    writes = 0
    for records in parts:
        rows = _as_rows(records, reads, reading).with_row_index("line", count + 1)
        count += len(records)
        for rule in rules:
            if rule.column not in rows.columns[1:]:
                raise ValueError(f"--where {rule.column} is none of {', '.join(rows.columns[1:])}")
            keeps[rule.fate] = rule.keeps(pl.col(rule.column))
        for fate, keep in keeps.items():
            kept = rows.filter(keep)
            reading.dropped[fate] += len(rows) - len(kept)
            rows = kept
        if "op" in rows.columns:
            writes += int((rows["op"].head(min(len(rows), reading.wanted)) == "write").sum())
        reading.add(_needed(rows, tick, reading), "record")
    if writes and not rules:
        reading.notes.append(
            f"As in libCacheSim, every record is a request, though {writes:,} are no reads; "
            "--where op=read drops those."
        )
    return count


def _as_rows(records: np.ndarray, reads: tuple[int, ...], reading: Reading) -> pl.DataFrame:
    options = reading.options
    rows = pl.DataFrame({"key": records["key"], "size": records["size"]})
    if options.needs_times or options.time is not None or options.where:
        rows = rows.with_columns(time=pl.Series(records["time"]))
    if "op" in (records.dtype.names or ()):
        is_read = pl.Series(records["op"]).is_in(reads)
        kinds = pl.when(is_read).then(pl.lit("read", _KINDS)).otherwise(pl.lit("write", _KINDS))
        rows = rows.with_columns(op=kinds)
    return rows


def _needed(rows: pl.DataFrame, tick: int, reading: Reading) -> pl.DataFrame:
    options = reading.options
    needed = rows.select("line", "key")
    if options.needs_sizes:
        needed = needed.with_columns(rows["size"].cast(pl.Int64).clip(lower_bound=1))
    if options.needs_times or options.time is not None:
        needed = needed.with_columns(times.from_ticks(rows["time"], tick))
        reading.origins["start"] = reading.name
    return needed
