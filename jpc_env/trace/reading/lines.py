"""Text with one key on each line, which is streamed."""

from collections.abc import Iterator

import polars as pl

from jpc_env.logs.names import key_of
from jpc_env.logs.readers import splitting
from jpc_env.logs.readers.header import find_start
from jpc_env.logs.readers.table import SAMPLE
from jpc_env.logs.where import conditions
from jpc_env.trace.reading.cells import NULLS
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.formats import LIRS
from jpc_env.trace.reading.options import NONE, OF_ROWS

COMMENT = r"^#(\s|$)"
_FORM = "one key a line"
_NO_KEY = "no key"
_LIRS_LINE = r"^(?:\d*|\*)$"
_text = pl.col("text")


def read(batches: Iterator[bytes], reading: Reading) -> str:
    """Read batches of lines, and return their format in words."""
    options = reading.options
    options.refuse(_FORM, "time", "size", *OF_ROWS)
    options.refuse_needs(f"a file of {_FORM}")
    is_literal = options.separator == NONE
    may_be_lirs = options.format is None and not is_literal
    is_lirs = options.format == LIRS
    header = None
    lines_before = 0
    for batch in batches:
        keys = pl.read_lines(batch).to_series()
        if any(mark.encode()[:1] in batch for mark in splitting.PADDING):
            keys = keys.str.strip_chars(splitting.PADDING)
        fates = {"blank": _text == ""}
        if b'"' in batch and not is_literal:
            keys = _unquoted(keys)
        if b"#" in batch and not is_literal:
            fates["comments"] = _text.str.contains(COMMENT)
        if b"*" in batch and may_be_lirs and not is_lirs:
            is_lirs = bool(keys.str.contains(_LIRS_LINE).all() and (keys == "*").any())
        if is_lirs:
            fates["a *, which is no request"] = _text == "*"
        start = 0
        if not lines_before and (start := _first_key(keys, reading)):
            fates["title or header"] = pl.int_range(pl.len()) < start
            header = keys[start - 1]
        if header is not None and (keys[start:] == header).any():
            reading.doubt(f"the header {header!r} recurs, and there it is a key.")
        fates |= {rule.fate: ~rule.keeps(_text) for rule in conditions(options.where)}
        if not is_literal and any(null[:1].encode() in batch for null in NULLS):
            fates[_NO_KEY] = _text.is_in(NULLS)
        if options.format == LIRS:
            _check_lirs(keys, fates, lines_before)
        _add_lines(keys, fates, lines_before, reading)
        lines_before += len(keys)
        may_be_lirs &= bool(keys.tail(SAMPLE).str.contains(_LIRS_LINE).all())
        if not reading.wanted:
            break
    return f"{_FORM}, in the format {LIRS}" if is_lirs else _FORM


def _check_lirs(keys: pl.Series, fates: dict[str, pl.Expr], lines_before: int) -> None:
    """Refuse a line that would count as a request, and is no block's number."""
    if keys.cast(pl.Int64, strict=False).has_nulls():
        is_odd = ~pl.any_horizontal(_text.str.contains(_LIRS_LINE), *fates.values())
        odd = keys.to_frame("text").with_row_index("line", lines_before + 1).filter(is_odd)
        if len(odd):
            raise ValueError(
                f"line {odd['line'][0]}, {odd['text'][0][:80]!r}, is neither a number nor a *, as "
                f"those of the format {LIRS} are; mend it, or check --format"
            )


def _unquoted(keys: pl.Series) -> pl.Series:
    if len(broken := keys.filter(keys.str.contains(r'^"(?:[^"]|"")*$'))):
        raise ValueError(
            f"the key {broken[0]!r} has a quote that does not close; mend it, or give "
            "--separator none to take each line as it stands"
        )
    return keys.str.replace(r'^"((?:[^"]|"")*)"$', "$1")


def _add_lines(
    keys: pl.Series, fates: dict[str, pl.Expr], lines_before: int, reading: Reading
) -> None:
    """Add the lines that meet no fate. Others count under their first, unless past the limit."""
    flags = keys.to_frame("text").select(**fates)
    kept = flags.select(~pl.any_horizontal(pl.all())).to_series()
    if not kept.all():
        keys = keys.filter(kept)
        flags = flags.with_row_index("line", lines_before + 1)
        flags = flags.filter(~kept & (kept.cum_sum() < reading.wanted))
        for fate in fates:
            lines = flags["line"].filter(flags[fate])
            if fate == _NO_KEY and len(lines) and not reading.options.skip_bad_rows:
                raise ValueError(
                    f"line {lines[0]} has no key, but a NULL. Drop such lines with "
                    "--skip-bad-rows, or give --separator none to take each line as it stands"
                )
            reading.dropped[fate] += len(lines)
            flags = flags.filter(~flags[fate])
    reading.add_keys(keys)


def _first_key(lines: pl.Series, reading: Reading) -> int:
    """The position of the first line below any header. Flags may name only the one column."""
    options = reading.options
    filled = (lines != "").arg_true().head(50 * SAMPLE)
    top = lines[filled]
    is_comment = top.str.contains(COMMENT) & (options.separator != NONE)
    if is_comment.all():
        return 0
    opening = is_comment.arg_min() or 0
    rows = [[key] for key in top.head(opening + 10 * SAMPLE)]
    start, header, notes = find_start(rows, opening, 1, options)
    reading.notes += notes
    named = [("item", options.item), *(("where", c.column) for c in conditions(options.where))]
    for flag, name in named:
        if name is not None and key_of(str(name)) not in ("1", *map(key_of, header or ())):
            raise ValueError(
                f"--{flag} {name} matches no column, as the file has one key a line; call that "
                "column 1, or name what separates the fields with --separator"
            )
    return filled[start - 1] + 1 if header else 0
