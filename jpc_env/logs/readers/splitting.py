"""Lines of text into fields. Every row keeps its line number, for the errors that name it.

polars' own CSV reader takes no `::` and cannot name a faulty line, so its string functions do
the splitting.
"""

import numpy as np
import polars as pl

from jpc_env.storage.separators import QUOTED, SPACES

PADDING = " \t\xa0\u200b\u202f\u3000\ufeff"
_MARK = "\x1f"  # stands in for a separator of several characters


def split(lines: pl.Series, separator: str, width: int = 0, trims_quoted: bool = True) -> pl.Series:
    """Each line as a list of fields, trimmed and unquoted.

    Tabs that give a line its `width` are separators, whatever quotes stand around them.
    """
    has_quotes = lines.str.contains('"', literal=True).any()
    if separator == SPACES:
        fields = lines.str.extract_all(rf"{QUOTED}|\S+")
    elif not has_quotes:
        fields = lines.str.split(separator)
    elif len(separator) > 1:
        marked = lines.str.replace_all(separator, _MARK, literal=True)
        restored = pl.element().str.replace_all(_MARK, separator, literal=True)
        return split(marked, _MARK, 0, trims_quoted).list.eval(restored)
    else:
        mark = pl.escape_regex(separator)
        ended = (lines + separator).str.extract_all(f"(?: *{QUOTED} *|[^{mark}]*){mark}")
        fields = ended.list.eval(pl.element().str.head(-1))
        if separator == "\t":
            plain = lines.str.split(separator)
            fields = plain.zip_with(plain.list.len() == width, fields)
    cell = pl.element().str.strip_chars(PADDING)
    if not has_quotes:
        padding = [each for each in PADDING if each != separator]
        padded = separator != SPACES and lines.str.contains_any(padding).any()
        return fields.list.eval(cell) if padded else fields
    inside = cell.str.slice(1).str.head(-1).str.replace_all('""', '"', literal=True)
    if trims_quoted:
        inside = inside.str.strip_chars(PADDING)
    return fields.list.eval(pl.when(cell.str.contains(f"^{QUOTED}$")).then(inside).otherwise(cell))


def join_broken_lines(lines: pl.DataFrame, separator: str, width: int = 0) -> pl.DataFrame:
    """Make one row of the lines that a quoted field runs over, and flag the `unclosed` ones.

    A lone quote in a whole row is part of its text. Between tabs, where few writers quote, that
    always holds; elsewhere only if no later quote could close it.
    """
    text = lines["text"]
    lines = lines.with_columns(unclosed=False)
    if separator == SPACES or len(separator) > 1 or not text.str.contains('"', literal=True).any():
        return lines
    mark = pl.escape_regex(separator)
    closed = rf'(?: *{QUOTED} *| *[^ "{mark}][^{mark}]*| *){mark}'
    opens = rf'(?:{closed})* *"(?:[^"]|"")*$'
    starts = text.str.contains(f"^{opens}").arg_true()
    if starts.is_empty():
        return lines
    inside = r'^(?:[^"]|"")*"'
    ends = text.str.contains(rf'{inside}(?:[^"]|$)').arg_true().to_numpy()
    closes = text.str.contains(rf"{inside} *(?:{mark}|$)").to_numpy()
    resumes = text.str.contains(rf"{inside} *{mark}{opens}").to_numpy()
    marks = text.str.count_matches(separator, literal=True).to_numpy()
    outside = text.str.replace_all(QUOTED, "").str.count_matches(separator, literal=True).to_numpy()
    usual = width - 1 if width else np.bincount(outside[outside >= min(2, outside.max())]).argmax()
    is_numbered = text.str.contains(r'^"?\d').to_numpy()
    follows, unclosed = np.zeros((2, len(text)), bool)
    done = -1
    for start in starts:
        if start <= done:
            continue
        end = start
        sound = True
        while sound and (end == start or resumes[end]):
            later = ends[ends.searchsorted(end, "right") :]
            sound = len(later) > 0 and closes[later[0]]
            end = int(later[0]) if sound else end
        # If the lines inside the quotes are whole rows, it is a stray quote that hides them.
        whole = marks[start] >= usual
        inner = slice(start + 1, end + 1)
        are_rows = (marks[inner] == usual) & (is_numbered[inner] == is_numbered[start])
        if end == start + 1 and separator != "\t" and text[end].rstrip().endswith('"'):
            are_rows[0] = False  # two stray quotes are seldom so placed, and a last field often is
        if sound and not (whole and are_rows.mean() > 0.5):
            follows[start + 1 : end + 1] = True
            done = end
        else:
            unclosed[start] = not whole or (sound and separator != "\t")
    lines = lines.with_columns(unclosed=unclosed)
    if not follows.any():
        return lines
    joined = lines.group_by(pl.Series("row", (~follows).cumsum()), maintain_order=True)
    return joined.agg(pl.col("line", "unclosed").first(), pl.col("text").str.join("\n")).drop("row")
