"""A log file as a table of raw cells: the header found, and the columns picked."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from jpc_env.checks import check_limit
from jpc_env.logs import columns, delimited
from jpc_env.logs.log_format import LogFormat
from jpc_env.storage import text

MAX_ROWS = 100_000_000
_SAMPLE = 200
_MOST_TITLES = 30
_SLICE = 500_000
_TIME_LIKE = re.compile(
    r"^[-+]?[\d.,e+]*\d$|\d[-/.:]\w+[-/.:]?\d|\d{4}|\d [a-z]{3}|[a-z]{3} \d", re.I
)


@dataclass(frozen=True)
class Table:
    """`cells` has a column for each role, the row's `line`, and whether it is `too_long`."""

    cells: pl.DataFrame
    unit: str  # what `line` counts
    notes: list[str]
    skipped: Counter[str]  # lines that hold no request, by kind


def read_table(path: Path, options: LogFormat) -> Table:
    """Read Parquet or delimited text, compressed or not."""
    compressed = text.is_gzip(path)
    if text.first_bytes(path, 4) == b"PAR1":
        return _read_parquet(path, compressed, options)
    data, encoding = text.read_utf8(path, options.encoding)
    if not data.strip():
        raise ValueError("the file is empty")
    check_limit("the log's number of lines", data.count(b"\n"), MAX_ROWS)
    hint = text.separator_hint(data[:16].decode(errors="ignore"))
    lines = delimited.numbered_lines(data)
    del data
    written = lines.filter(pl.col("text").str.contains(r'[^\s,;|:"]'))
    skipped = Counter({"blank": len(lines) - len(written)})
    separator = delimited.spelled_out(
        options.separator or hint or delimited.detect_separator(written["text"].head(_SAMPLE))
    )
    lines = delimited.join_broken_lines(written, separator)

    sample = delimited.split(lines["text"].head(_SAMPLE), separator).to_list()
    start, header = _find_start(sample, options)
    width = len(header) if header else _usual_width(sample[start:])
    chosen = columns.choose(header, width, options)
    if start == len(lines):
        raise ValueError("the file has no rows below its header")
    body = lines.slice(start)
    cells = pl.concat(_pick(part, separator, chosen, width) for part in body.iter_slices(_SLICE))

    rules = {"comments": pl.col("comment")}
    if header:
        user, item = (pl.col(role) == header[chosen[role][0]] for role in ("user", "item"))
        rules["repeats of the header"] = user & item
    for kind, rule in rules.items():
        kept = cells.filter(~rule.fill_null(False))
        skipped[kind], cells = len(cells) - len(kept), kept
    skipped["title or header"] = start
    guessed = " (a guess, as it is not UTF-8; see --encoding)"
    shown = {"\t": "tabs", delimited.SPACES: "blanks"}.get(separator, repr(separator))
    notes = [
        f"Read {path.name} as {'gzip, ' * compressed}{encoding}"
        f"{guessed * (encoding == text.FALLBACK and not options.encoding)}, separated by {shown}, "
        f"{'with a' if header else 'with no'} header; rows start on line {body['line'][0]}.",
        f"Columns: {columns.describe(chosen, header)}.",
    ]
    return Table(cells.drop("comment"), "line", notes, skipped)


def _read_parquet(path: Path, compressed: bool, options: LogFormat) -> Table:
    source: Path | bytes = path
    if compressed:
        with text.open_bytes(path) as file:
            source = file.read(text.MAX_TEXT_BYTES + 1)
        check_limit("the unpacked file's size in bytes", len(source), text.MAX_TEXT_BYTES)
    try:
        scan = pl.scan_parquet(source, glob=False)
        check_limit("the log's number of rows", scan.select(pl.len()).collect().item(), MAX_ROWS)
        header = scan.collect_schema().names()
        chosen = columns.choose(header, len(header), options)
        picked = {
            role: pl.nth(at[0]) if len(at) == 1 else pl.concat_str(map(pl.nth, at), separator=" ")
            for role, at in chosen.items()
        }
        cells = scan.select(**picked).with_columns(too_long=False).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ValueError(f"the Parquet file cannot be read: {error}") from None
    notes = [f"Read {path.name} as Parquet.", f"Columns: {columns.describe(chosen, header)}."]
    return Table(cells.with_row_index("line", 1), "row", notes, Counter())


def _usual_width(rows: list[list[str]]) -> int:
    return max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1], default=(0, 0))[0]


def _find_start(sample: list[list[str]], options: LogFormat) -> tuple[int, list[str] | None]:
    """The first row of data, and the header above it if there is one."""
    top, width = sample[:_MOST_TITLES], _usual_width(sample)

    def filled(row: list[str]) -> int:
        return sum(map(bool, row))

    def looks_like_data(row: list[str]) -> bool:
        """Generous: a damaged first row has to be refused, and not taken for a title."""
        timed = filled(row) >= 3 and any(map(_TIME_LIKE.search, row))
        numbered = sum(bool(re.search(r"\d", cell)) for cell in row) >= 2 and len(row) >= width
        return not row[0].startswith("#") and (timed or numbered)

    named = [columns.named_roles(row, options) * (filled(row) >= 3) for row in top]
    if options.header is not False and max(named, default=0) >= 2:
        at = named.index(max(named))
        below = sample[at + 1 : at + 2]
        shapes = [[re.sub(r"\d+", "0", cell) for cell in row] for row in (*top[:at], *below)]
        if below and at and shapes[-1] in shapes[:-1] and looks_like_data(below[0]):
            return shapes.index(shapes[-1]), top[at]  # data above the header is still data
        return at + 1, top[at]
    if options.header:
        at = next((n for n, row in enumerate(top) if filled(row) >= 3), 0)
        return at + 1, top[at]
    start = next((n for n, row in enumerate(top) if looks_like_data(row)), 0)
    headed = options.header is None and start and filled(top[start - 1]) >= 3
    return start, top[start - 1] if headed and len(top[start - 1]) >= width - 1 else None


def _pick(lines: pl.DataFrame, separator: str, chosen: columns.Columns, width: int) -> pl.DataFrame:
    fields = pl.col("fields").list
    picked = {
        role: pl.concat_str((fields.get(n, null_on_oob=True) for n in at), separator=" ")
        for role, at in chosen.items()
    }
    return lines.with_columns(fields=delimited.split(lines["text"], separator)).select(
        "line",
        **picked,
        too_long=fields.slice(width).list.join("") != "",
        comment=pl.col("text").str.starts_with("#") & (fields.len() < 3),
    )
