"""From a table's cells to rows of requests."""

from typing import NamedTuple

import polars as pl

from jpc_env.logs import log
from jpc_env.logs.choice import FATE, QUERY_NAME, Choice
from jpc_env.logs.names import key_of
from jpc_env.logs.readers.table import Table
from jpc_env.trace.reading import cells, expansion, times, unaccounted
from jpc_env.trace.reading.collected import Reading
from jpc_env.trace.reading.formats import Format
from jpc_env.trace.reading.plan import NOT_A_READ, Plan

_LARGEST = 2**61  # of a size, or an offset in bytes
_ROLES = "volume", "item", "length", "repeat", "size", "group", "time", "ticks"

Faults = dict[str, tuple[pl.Series, str]]
"""By description: the rows that have a fault, and the role of its column."""


class _Rows(NamedTuple):
    """Rows as `expansion` takes them, and their faults."""

    rows: pl.DataFrame
    faults: Faults


def add(tables: list[Table], plan: Plan, reading: Reading) -> str:
    """Add one source's rows, and return its format in words."""
    if not tables:
        return "empty"
    for flag, reason in tables[0].choice.unmet.items():
        if all(flag in table.choice.unmet for table in tables):
            raise ValueError(reason)
    if len(tables) == 1 and plan.limit is not None:
        rows_needed = request_counts(tables[0], plan).cum_sum().search_sorted(reading.wanted) + 1
        tables[0].cells = tables[0].cells.head(rows_needed)
    parts = [_sound_rows(table, plan, reading) for table in tables]
    # The tables of a W3C log may alternate.
    reading.add(pl.concat(parts).sort("line") if parts[1:] else parts[0], tables[0].unit)
    if not plan.named:
        return tables[0].form
    reading.prefix |= plan.named.prefix
    return f"{tables[0].form}, in the format {plan.named.name}"


def has_enough(table: Table, plan: Plan, reading: Reading) -> bool:
    """Whether the rows before the last, which may be cut short, hold all that are wanted."""
    if plan.limit is None or plan.time is not None:
        return False
    return request_counts(table, plan)[:-1].sum() >= reading.wanted


def request_counts(table: Table, plan: Plan) -> pl.Series:
    """How many requests each row holds: none if it fails a rule or has a fault."""
    rows, faults = _parsed(table, plan)
    is_lost = [table.faulty, *(pl.lit(found) for found, _ in faults.values())]
    if table.choice.rules:
        is_lost.append(pl.col(FATE).is_not_null())
    count = pl.when(pl.any_horizontal(is_lost)).then(0).otherwise(expansion.counts(rows))
    return table.cells.select(count.fill_null(0)).to_series()


def _sound_rows(table: Table, plan: Plan, reading: Reading) -> pl.DataFrame:
    choice = table.choice
    if plan.named:
        _flag_unknown_operations(table, plan.named)
        table.apply_rules()
        reading.notes += [*choice.notes, *filter(None, [plan.named.remark])]
    else:
        _, _, *notes = log.account(table, reading.name, plan)  # we name the form and the columns
        reading.notes += [*notes, *unaccounted.notes(choice)]
    unaccounted.check(table)
    reading.notes.append(f"Columns: {_listing(choice)}.")
    if "length" in choice.more:
        unit = " bytes" if plan.named else ""
        reading.notes.append(
            f"A row is a group, with a request for each block of {plan.block_size:,}{unit} that it "
            "touches; see --block-size."
        )
    rows, faults = _parsed(table, plan)
    if (nanoseconds := _times(table, plan, reading)) is not None:
        rows = rows.with_columns(time=nanoseconds)
        faults["a time that cannot be read"] = nanoseconds.is_null(), "time"
    sound_skips = set(table.skipped)
    bad = log.bad_rows(_with_roles(table), faults, plan, f" of {reading.name}")
    for fault in sorted(set(table.skipped) - sound_skips):
        reading.doubt(f"--skip-bad-rows dropped {table.skipped[fault]:,} with {fault}.")
    reading.dropped.update(table.skipped)
    rows = rows.filter(~bad) if bad.any() else rows
    if expansion.expands(rows) and (is_empty := expansion.counts(rows) == 0).any():
        reading.dropped["for nothing, with a count or a length of 0"] += int(is_empty.sum())
        rows = rows.filter(~is_empty)
    return rows


def _flag_unknown_operations(table: Table, named: Format) -> None:
    """Such a row may be a read, or the file may be of another format."""
    if "op" not in table.choice.more:
        return
    column = table.cells[str(table.choice.more["op"][0])]
    own_rule = [rule.fate for _, rule in table.choice.rules].index(NOT_A_READ)
    is_left_out = table.cells[FATE] == own_rule
    values = column.filter(is_left_out).cast(pl.String).fill_null("").unique(maintain_order=True)
    unknown = values.filter(~values.str.contains(rf"^(?:{named.others})(?:\.0)?$"))
    if len(unknown):
        fault = f"an operation that {named.name} does not have, such as {unknown[0]!r}"
        is_unknown = column.cast(pl.String).fill_null("").is_in(unknown.implode())
        table.cells = table.cells.with_columns((is_unknown & is_left_out).alias(fault))


def _listing(choice: Choice) -> str:
    roles = choice.at | choice.more
    named = [(role.replace("ticks", "time"), roles[role]) for role in _ROLES if role in roles]
    return ", ".join(f"{role} = {choice.called(*at)}" for role, at in named)


def _with_roles(table: Table) -> Table:
    """The table, in which an error can show each role's cell and name its column."""
    for role, at in table.choice.more.items():
        name = role.replace("ticks", "time")
        if at and role in _ROLES:
            table.choice.at[name] = at
            table.cells = table.cells.with_columns(pl.col(str(at[0])).alias(name))
    return table


def _parsed(table: Table, plan: Plan) -> _Rows:
    """All that the cells say but their times."""
    more = table.choice.more
    rows = table.cells.select("line")
    faults: Faults = {fault: (table.cells[fault], "") for fault in table.faults}

    def numbers(role: str, least: int, most: int = _LARGEST) -> pl.Series:
        parts = [cells.as_numbers(table.cells[str(n)], 0, most) for n in more[role]]
        total = sum(parts[1:], parts[0])
        fault = f"a --{role} that is no whole number from {least}"
        faults[fault] = total.is_null() | (total < least), role
        return total

    if "length" in more:
        start_bytes = plan.named.start_bytes if plan.named else 1
        length_bytes = plan.named.length_bytes if plan.named else 1
        starts = cells.as_numbers(table.cells["item"], 0, _LARGEST // start_bytes) * start_bytes
        faults["a range whose start is no whole number from 0"] = starts.is_null(), "item"
        lengths = numbers("length", 0, _LARGEST // length_bytes) * length_bytes
        first = pl.lit(starts) // plan.block_size
        last = (pl.lit(starts) + lengths - 1) // plan.block_size
        rows = rows.with_columns(key=first, blocks=(last - first + 1) * (lengths > 0))
    elif "list" in more:
        rows = rows.with_columns(key=cells.as_lists(table.cells["item"]))
        faults["an item that is no list of whole numbers or of text"] = (
            rows["key"].is_null(),
            "item",
        )
    else:
        rows = rows.with_columns(key=cells.as_keys(table.cells["item"]))
        faults["no item"] = rows["key"].is_null(), "item"
        faults |= _empty_parts(rows["key"], table.choice)
    for role in "volume", "group":
        if role in more:
            columns = [_labels(table.cells[str(n)], role) for n in more[role]]
            if is_number := role == "volume" and plan.has_numbered_volumes:
                columns[-1] = cells.as_numbers(columns[-1], 0, _LARGEST)
            parts = pl.DataFrame(columns)
            lacking = parts.select(pl.any_horizontal(pl.all().is_null())).to_series()
            fault = "no number of a volume" if is_number else f"no {role}"
            faults[fault] = lacking, "" if role == "volume" else role
            rows = rows.with_columns(parts.to_struct(role))
    if "repeat" in more:
        rows = rows.with_columns(repeat=numbers("repeat", 0))
    if "size" in more and (table.web or plan.named):  # a response may be empty
        if table.web:
            sizes = pl.col(map(str, more["size"]))
            table.cells = table.cells.with_columns(sizes.replace("-", "0"))
        rows = rows.with_columns(size=numbers("size", 0).clip(lower_bound=1))
    elif "size" in more:
        rows = rows.with_columns(size=numbers("size", 1))
    elif plan.needs_sizes:
        rows = rows.with_columns(size=pl.lit(plan.block_size, pl.Int64))
    return _Rows(rows, faults)


def _labels(column: pl.Series, role: str) -> pl.Series:
    """A group's label may be a time, with any fraction."""
    if role == "group" and column.dtype != pl.String:
        return column.fill_nan(None) if column.dtype.is_float() else column
    return cells.as_keys(column)


def _empty_parts(keys: pl.Series, choice: Choice) -> Faults:
    at = choice.at["item"]
    if len(at) == 1 or any(QUERY_NAME.fullmatch(key_of(choice.header[n])) for n in at):
        return {}
    missing = "|".join(["", *map(pl.escape_regex, cells.NULLS)])
    return {
        "an empty part of its item": (keys.str.contains(f"^(?:{missing}) | (?:{missing})$"), "item")
    }


def _times(table: Table, plan: Plan, reading: Reading) -> pl.Series | None:
    """The rows' times in nanoseconds, if they sort the requests or a delay needs them."""
    choice = table.choice
    if plan.named and "ticks" in choice.more:
        reading.origins["start"] = reading.name
        return times.from_ticks(table.cells[str(choice.more["ticks"][0])], plan.named.tick)
    if "time" not in choice.at:
        return None
    found = log.times_of(table, "time", plan)
    if found.unit_is_open and plan.needs_times:
        raise ValueError(
            f"nothing says the unit of the times in {choice.called(*choice.at['time'])}, which "
            "--push-delay needs; give it, as in --time-unit s or --time-unit ms"
        )
    if found.values.count():
        origin = "epoch" if found.origin == "wall" and plan.timezone else found.origin
        reading.origins[origin] = reading.name
        reading.notes.append(f"Time: {found.how}.")
    return times.refined(found, table.cells["time"], plan.time_unit)
