"""Users' and items' ids. They are text, so that leading zeros count, and are kept as sorted enums.

A log has far fewer ids than rows, so each is tidied once.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from jpc_env.logs import addresses

NO_VALUE = ["", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "NULL", "null", "(null)", "\\N"]
NO_VALUE += ["N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT"]
_NO_USER = ["NA", "None", "?", "undefined"]  # an item may have such a title


def read_ids(column: pl.Series, role: str) -> pl.Series:
    """A column as ids, null where there is none."""
    coded = as_whole(column, role).cast(pl.String).cast(pl.Categorical(pl.Categories.random()))
    raw = coded.unique().drop_nulls()
    return _recoded(coded, raw, raw.cast(pl.String).str.strip_chars().str.normalize("NFC"), role)


def as_whole(column: pl.Series, role: str) -> pl.Series:
    """A column that can hold ids, with floats as integers if all are whole."""
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise ValueError(
            f"a column of {column.dtype} cannot hold ids; a row needs one user and one item"
        )
    if column.dtype.is_float() and (column.fill_nan(None) % 1 == 0).all():
        exact_bits = 24 if column.dtype == pl.Float32 else 53
        if (column.fill_nan(None).abs() >= 2**exact_bits).any():
            raise ValueError(f"the {role} ids are floats that have lost digits; read them as text")
        return column.cast(pl.Int64, strict=False)
    return column


def as_clients(users: pl.Series) -> tuple[pl.Series, list[str]]:
    """Users with each address cut to the client's own, and a note if any was."""
    names = _names(users)
    clients = addresses.clients(names)
    if not (changed := names != clients).any():
        return users, []
    first = changed.arg_true()[0]
    return _recoded(users, every(users), clients, "user"), [
        "Users: an address counts without its port, and a list of addresses as its first, so "
        f"{names[first]!r} is {clients[first]!r}."
    ]


def look_up(ids: pl.Series, keys: pl.Series, values: pl.Series) -> pl.Series:
    """Each id's value, or null if it is not among the `keys`. It is a join, but quicker."""
    codes = ids.to_physical()
    places = np.full(int(codes.max() or 0) + 1, len(values))  # type: ignore[arg-type]
    known = keys.to_physical().to_numpy()
    places[known[known < len(places)]] = np.flatnonzero(known < len(places))
    return values.extend_constant(None, 1).gather(places).gather(codes)


def every(ids: pl.Series) -> pl.Series:
    """All that a column's enum can hold, in order."""
    return _names(ids).cast(ids.dtype)


def distinct(ids: pl.Series) -> pl.Series:
    """The ids that occur, as text, in order."""
    codes = ids.drop_nulls().to_physical().to_numpy()
    return _names(ids).gather(np.flatnonzero(np.bincount(codes)))


def has_value(column: pl.Series) -> pl.Series:
    """Whether each cell holds anything."""
    if column.dtype != pl.String:
        return (column.fill_nan(None) if column.dtype.is_float() else column).is_not_null()
    return ~column.str.strip_chars().is_in(NO_VALUE + _NO_USER).fill_null(True)


def rounded(ids: pl.Series) -> pl.Series:
    """Whether each id is like 1.23E+11, which a spreadsheet makes of many."""
    return _names(ids).str.contains(r"^\d[.,]\d+E\+\d+$").gather(ids.to_physical())


def concat(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Several logs' rows, with ids in common."""
    if len(parts) == 1:
        return parts[0]
    recoded = []
    for role in "user", "item":
        enum = pl.Enum(pl.concat(_names(part[role]) for part in parts).unique().sort())
        recoded.append(pl.col(role).cast(pl.String).cast(enum))
    return pl.concat(part.with_columns(recoded) for part in parts)


def _recoded(ids: pl.Series, keys: pl.Series, names: pl.Series, role: str) -> pl.Series:
    no_id = NO_VALUE + _NO_USER if role == "user" else NO_VALUE
    names = names.set(names.is_in(no_id), None)
    return look_up(ids, keys, names.cast(pl.Enum(names.drop_nulls().unique().sort())))


def _names(ids: pl.Series) -> pl.Series:
    return ids.dtype.categories  # type: ignore[attr-defined]
