"""What separates the fields of a text table, be it a log, a trace or a table of chances.

`csv.Sniffer` misreads ordinary files, such as those with titles or decimal commas.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable

SPACES = " "  # as a separator: any run of blanks
SPELT_OUT = {"\\t": "\t", "tab": "\t", "space": SPACES}  # separators as a user may type them
QUOTED = r'"(?:[^"]|"")*"'
_MARKS = "::", "\t", ";", "|", ","  # the comma is last, since it may mark decimals
_QUOTED_WORDS = re.compile(r'(?<=[^,;|]) "[^"\t]*"(?= |$)')


def separator_hint(head: str) -> str | None:
    """The separator that Excel's optional first line `sep=;` declares."""
    hint = re.match(r'"?sep=(.)"?\n', head, re.IGNORECASE)
    return hint[1] if hint else None


def best_separators(
    lines: Iterable[str], is_row: Callable[[list[str]], bool], share: float = 0
) -> list[str]:
    """The separators that split the most lines into rows of one width, with the likeliest first.

    Args:
        lines: Some lines from the top of a table.
        is_row: Whether a line's fields can be a row of such a table.
        share: A separator must make rows of more than this share of the lines.
    """
    # A mark in quoted words is only text.
    sample = [_QUOTED_WORDS.sub(' "0"', line.strip(" ")) for line in lines]

    def agreement(separator: str) -> int:
        rows = (_fields(line, separator) for line in sample)
        widths = Counter(len(row) for row in rows if is_row(row))
        return max(widths.values()) if widths.total() > share * len(sample) else 0

    scores = {mark: agreement(mark) for mark in _MARKS}
    best = max(scores.values())
    # Blanks also stand inside dates and titles, so any other mark that serves comes first.
    if agreement(SPACES) > 2 * best:
        return [SPACES]
    return [mark for mark in _MARKS if scores[mark] == best > 0]


def _fields(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return re.findall(rf"{QUOTED}|\S+", line)
    return re.findall(rf"( *{QUOTED} *|.*?){re.escape(separator)}", line + separator)
