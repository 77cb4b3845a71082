"""Times in whole nanoseconds. The readers of logs give microseconds, which may tie."""

import polars as pl

from jpc_env.logs.times import Times

_MICROSECOND = 1000
_SECOND = 10**9
_UNITS = 1, _MICROSECOND, 10**6, _SECOND
_TOLERANCE = 2 * _MICROSECOND  # what rounding may have cost
_WINDOWS_TICK = 100
_DIGITS = 9  # after a decimal point


def from_ticks(column: pl.Series, tick: int) -> pl.Series:
    """Numbers of a unit of `tick` nanoseconds, as Int128. Null where a cell is no number."""
    if column.dtype.is_integer():
        return pl.select(_wide(column) * tick).to_series()
    text = column.cast(pl.String).str.strip_chars().str.replace(",", ".", literal=True)
    billionths = text.cast(pl.Decimal(28, _DIGITS), strict=False).to_physical()
    return pl.select(_wide(billionths) * tick // 10**_DIGITS).to_series()


def refined(times: Times, column: pl.Series, unit: str | None) -> pl.Series:
    """Times as Int128, with the digits below a microsecond that their `column` has."""
    coarse = from_ticks(times.values, _MICROSECOND)
    if (within := _within_second(column, coarse, unit)) is None:
        return coarse
    error = (_wide(within) - _wide(coarse) + _SECOND // 2) % _SECOND - _SECOND // 2
    correction = pl.when(error.abs() <= _TOLERANCE).then(error).otherwise(0)
    return pl.select(_wide(coarse) + correction).to_series()


def _wide(numbers: pl.Series) -> pl.Expr:
    """Nanoseconds pass 64 bits within the calendar."""
    return pl.lit(numbers).cast(pl.Int128)


def _within_second(column: pl.Series, coarse: pl.Series, unit: str | None) -> pl.Series | None:
    """Nanoseconds that are exact but for whole seconds, or None if the cells have none."""
    if getattr(column.dtype, "time_unit", None) == "ns":
        return column.to_physical().cast(pl.Int128)
    if column.dtype.is_temporal() or not coarse.count():
        return None
    if unit in ("ticks", "filetime"):
        return from_ticks(column, _WINDOWS_TICK)
    latest = coarse.arg_max() or 0
    for tick in _UNITS:
        exact = from_ticks(column[latest : latest + 1], tick)[0]
        if exact is not None and abs(exact - coarse[latest]) <= _TOLERANCE:
            return from_ticks(column, tick)
    text = column.cast(pl.String)
    if not text.str.contains(r"[.,]\d{7}").any():
        return None
    fraction = text.str.extract(rf":\d\d[.,](\d{{1,{_DIGITS}}})")
    return fraction.str.pad_end(_DIGITS, "0").cast(pl.Int128)
