"""A column's cells as keys, whole numbers or lists, whether they are text or have a type."""

import polars as pl

from jpc_env.logs import ids
from jpc_env.logs.choice import mostly

NULLS = ["NULL", "null", "\\N"]  # as databases write a missing value
_ELEMENT = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|-?\d+"""
_LIST = rf"^\[\s*(?:(?:{_ELEMENT})(?:[\s,]+(?:{_ELEMENT}))*)?\s*\]$"
_LIKE_LIST = r"""(?s)^\[\s*(?:[-\d"'\[{].*)?\]$"""


def as_keys(column: pl.Series) -> pl.Series:
    """Whole numbers or text, null where there is no key."""
    column = ids.as_whole(column.fill_nan(None) if column.dtype.is_float() else column, "item")
    if column.dtype.is_float():
        raise ValueError("the keys have fractions, and a key must be a whole number or text")
    if column.dtype.is_integer() and column.dtype not in (pl.Int128, pl.UInt128):
        return column
    text = column.cast(pl.String)
    is_missing = text.is_in(["", *NULLS])
    return text.set(is_missing.fill_null(False), None) if is_missing.any() else text


def as_numbers(column: pl.Series, least: int, most: int) -> pl.Series:
    """Int64, null where a cell is no whole number from `least` to `most`."""
    if not column.dtype.is_numeric():
        text = column.cast(pl.String, strict=False)
        column = text.cast(pl.Int64, strict=False)
        if column.null_count() > text.null_count():
            column = _spelt_otherwise(text.str.strip_chars())
    numbers = column.cast(pl.Int64, strict=False)
    is_sound = numbers.is_between(least, most)
    if not column.dtype.is_integer():
        is_sound &= column == numbers
    return numbers if is_sound.all() else numbers.set(~is_sound.fill_null(False), None)


def _spelt_otherwise(text: pl.Series) -> pl.Series:
    """Whole numbers like 12.0, and R's 1e+05. A 2.000 may be thousands, and 1.23E+11 rounded."""
    whole = text.str.replace(r"\.(?:00?|0{4,})$", "").cast(pl.Int64, strict=False)
    short = text.str.extract(r"^(\d(?:\.\d{1,3})?e\+(?:0[3-9]|1[0-4]))$")
    return whole.fill_null(short.cast(pl.Float64).cast(pl.Int64))


def holds_lists(sample: pl.Series) -> bool:
    """Whether text is lists, as JSON or Python writes them."""
    has_several = sample.str.contains(_LIST) & sample.str.contains(",", literal=True)
    return mostly(sample, _LIKE_LIST) or bool(has_several.any())


def as_lists(column: pl.Series) -> pl.Series:
    """Lists of keys, null where a cell is no such list. A lone key is a list of one."""
    if column.dtype.is_nested():
        lists = column.arr.to_list() if column.dtype == pl.Array else column
    elif column.str.contains(r"^\[(?:\d{1,18}(?:, ?\d{1,18})*)?\]$").all(ignore_nulls=False):
        lists = column.str.replace_all(" ", "", literal=True).str.strip_chars("[]").str.split(",")
        return lists.list.eval(pl.element().filter(pl.element() != ""))
    else:
        cell = pl.col("cell")
        elements = cell.str.extract_all(_ELEMENT)
        unquoted = elements.list.eval(pl.element().str.replace(r"""(?s)^["'](.*)["']$""", "$1"))
        alone = pl.when(~cell.str.starts_with("[")).then(pl.concat_list(cell))
        parsed = pl.when(cell.str.contains(_LIST)).then(unquoted).otherwise(alone)
        lists = column.to_frame("cell").select(parsed).to_series()
    is_whole = lists.list.drop_nulls().list.len() == lists.list.len()
    return pl.select(pl.when(is_whole).then(lists)).to_series()
