"""The flags of `jpc replay` that say how to read a file."""

from dataclasses import dataclass
from typing import Literal

from cyclopts import Parameter

from jpc_cli.inputs.reading import TableFlags


@dataclass(frozen=True)
class _TraceFlags:
    """Which requests a file holds.

    Parameters
    ----------
    format
        A public trace's format: arc, spc, msr, alibaba, tencent, twitter, lrb, meta-kv, wikimedia,
        mooncake, lirs, oracleGeneral, lcs or vscsi. Or table, for a plain table. By default a
        file's name, header or first bytes tell it where they can.
    limit
        Keep only so many first requests.
    item
        The keys' column, by name or by position from 1. Join several with +, as in volume+block.
        A column of lists gives a group for each row.
    size
        The column of the items' sizes in bytes, which the buffer is then in too. Several, with +
        between them, are added. A buffer such as 100MB takes the file's own column by default.
    objective
        What a hit is worth: 1 with hits, which is the default, or its item's size with bytes.
    group
        The column, or COLUMN+COLUMN, whose runs of equal values are requests that come together.
    prefix
        A request is a hit only if all before it in its group were, as in a language model's cache.
    repeat
        The column that says how many requests a row stands for.
    length
        The column of lengths, if a row is a range that starts at the last column of --item.
    block_size
        A range is a group, with a request for each block of this size that it touches. With
        --length it is in that column's unit. A format's is in bytes: 4096, or for arc 512.
    time
        Sort the requests by this column, or give none to keep the file's order whatever its times.
    dtype
        Read the file as raw integers of this NumPy type, such as '>i4' for big-endian 32 bits.
    """

    format: str | None = None
    limit: int | None = None
    item: str | None = None
    size: str | None = None
    objective: Literal["hits", "bytes"] | None = None
    group: str | None = None
    prefix: bool | None = None
    repeat: str | None = None
    length: str | None = None
    block_size: int | None = None
    time: str | None = None
    dtype: str | None = None


@Parameter(name="*", group="Reading")
@dataclass(frozen=True)
class Reading(TableFlags, _TraceFlags):
    """The fields of a `TraceFormat`. `--help` lists those of the last base first."""


DETECT = Reading()
