"""The flags of `jpc replay` that say how to read a file."""

from dataclasses import dataclass

from cyclopts import Parameter

from jpc_cli.inputs.reading import TableFlags


@dataclass(frozen=True)
class _TraceFlags:
    """Which requests a file holds.

    Parameters
    ----------
    limit
        Keep only so many first requests.
    item
        The keys' column, by name or by position from 1. Join several with +, as in volume+block.
    dtype
        Read the file as raw integers of this NumPy type, such as '>i4' for big-endian 32 bits.
        Or oracleGeneral, for such a file whose name does not say so.
    time
        Sort the requests by this column. The default is the file's order.
    """

    limit: int | None = None
    item: str | None = None
    dtype: str | None = None
    time: str | None = None


@Parameter(name="*", group="Reading")
@dataclass(frozen=True)
class Reading(TableFlags, _TraceFlags):
    """The fields of a `TraceFormat`. `--help` lists those of the last base first."""


DETECT = Reading()
