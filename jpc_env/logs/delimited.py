"""Lines of text into fields. Every row keeps its line number, for the errors that name it.

polars' own CSV reader takes no `::` and cannot name a faulty line, so its string functions do
the splitting.
"""

from collections import Counter

import numpy as np
import polars as pl

SPACES = " "  # as a separator: any run of blanks
_SEPARATORS = "::", "\t", ";", "|", ",", SPACES
_MARK = "\x1f"  # stands in for a separator of several characters
_QUOTED = r'"(?:[^"]|"")*"'
_PADDING = " \t\xa0\u200b\u202f\u3000\ufeff"


def numbered_lines(data: bytes) -> pl.DataFrame:
    """Columns `line`, from 1, and `text`."""
    return pl.read_lines(data, name="text", row_index_name="line", row_index_offset=1)


def detect_separator(sample: pl.Series) -> str:
    """The separator that splits the most lines into one number of fields, three or more."""

    def agreement(separator: str) -> int:
        widths = Counter(n for n in split(sample, separator).list.len() if n >= 3)
        return max(widths.values(), default=0)

    # Blanks also stand inside dates and titles, so any other mark that serves comes first.
    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=scores.__getitem__)
    best = SPACES if scores[SPACES] > 2 * scores[best] else best
    if not scores[best]:
        raise ValueError(
            "found no rows of three or more fields (user, item, time); "
            "name the separator with --separator"
        )
    return best


def split(lines: pl.Series, separator: str) -> pl.Series:
    """Each line as a list of fields, trimmed and unquoted."""
    if separator == SPACES:
        fields = lines.str.extract_all(rf"{_QUOTED}|\S+")
    elif not lines.str.contains('"', literal=True).any():
        return lines.str.split(separator).list.eval(pl.element().str.strip_chars(_PADDING))
    else:
        if len(separator) > 1:
            marked = lines.str.replace_all(separator, _MARK, literal=True)
            restored = pl.element().str.replace_all(_MARK, separator, literal=True)
            return split(marked, _MARK).list.eval(restored)
        ended = (lines + separator).str.extract_all(_field(separator))
        fields = ended.list.eval(pl.element().str.head(-1))
    field = pl.element().str.strip_chars(_PADDING)
    inside = field.str.slice(1).str.head(-1).str.replace_all('""', '"', literal=True)
    quoted = field.str.contains(f"^{_QUOTED}$")
    return fields.list.eval(pl.when(quoted).then(inside.str.strip_chars(_PADDING)).otherwise(field))


def join_broken_lines(lines: pl.DataFrame, separator: str) -> pl.DataFrame:
    """Make one row of the lines that a quoted field runs over."""
    if separator == SPACES or len(separator) > 1:
        return lines
    mark = _escaped(separator)
    closed = rf'(?: *{_QUOTED} *| *[^ "{mark}][^{mark}]*| *){mark}'
    unclosed = rf'^(?:{closed})* *"(?:[^"]|"")*$'
    text = lines["text"]
    starts = (text.str.contains('"', literal=True) & text.str.contains(unclosed)).arg_true()
    if starts.is_empty():
        return lines
    ends = text.str.contains(r'^(?:[^"]|"")*"(?:[^"]|$)').arg_true().to_numpy()
    resumes = text.str.contains(rf'^(?:[^"]|"")*" *{mark}(?:{closed})* *"(?:[^"]|"")*$')
    marks = text.str.count_matches(separator, literal=True)
    usual = marks.median()
    follows, done = np.zeros(len(text), bool), -1
    for start in starts:
        end = start
        while start > done and (end == start or resumes[end]):
            later = ends[ends.searchsorted(end, "right") :]
            # If the lines inside the quotes are whole rows, it is a stray quote that hides them.
            if not len(later) or marks[start : int(later[0]) + 1].min() >= usual:  # type: ignore[operator]
                raise ValueError(f"line {lines['line'][start]} opens a quote and does not close it")
            end = int(later[0])
        follows[start + 1 : end + 1], done = True, max(done, end)
    rows = lines.group_by(pl.Series("row", (~follows).cumsum()), maintain_order=True)
    return rows.agg(pl.col("line").first(), pl.col("text").str.join("\n")).drop("row")


def _escaped(character: str) -> str:
    return f"\\x{{{ord(character):x}}}"


def _field(separator: str) -> str:
    mark = _escaped(separator)
    return f"(?: *{_QUOTED} *|[^{mark}]*){mark}"


def spelled_out(separator: str) -> str:
    """A separator as a user may type it, as the characters that it means."""
    return {"\\t": "\t", "tab": "\t", "space": SPACES}.get(separator, separator)
