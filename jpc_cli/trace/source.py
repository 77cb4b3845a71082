"""From the files or the name that `jpc replay` is given, and its flags, to its traces."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from jpc_cli.trace.flags import Reading
from jpc_env.core.checks import check_count, reading
from jpc_env.core.types import IntArray
from jpc_env.storage.problem_file import MAX_FILE_BYTES
from jpc_env.storage.unpack import peek, unpacked
from jpc_env.trace import presets, public
from jpc_env.trace.delays import parse_delay
from jpc_env.trace.fields import as_buffer_size, is_in_bytes
from jpc_env.trace.model import Trace

USUAL_SIZES = "1%", "10%"
_OF_TRACES = "objective", "prefix"  # flags of reading that are arguments of `Trace`
_HEAD = 1 << 16  # bytes


@dataclass(frozen=True)
class Source:
    """What was read once, for every buffer size, push cost and delay.

    Attributes:
        trace: The requests, with any sizes and groups.
        sizes: The default buffer sizes.
        notes: The reader's sentences.
        dropped: The rows that are no requests, by cause.
        times: The requests' times in nanoseconds, if a delay has a unit.
    """

    trace: Trace
    sizes: Sequence[int | str]
    notes: Sequence[str] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)
    times: IntArray | None = None

    def at(self, size: int | str, push_cost: float | None, delay: float | str | None) -> Trace:
        """The trace for one of the sizes and one of the delays that `read` was given.

        A delay of None is the trace's own. One with a unit becomes nanoseconds, beside `times`.
        """
        delayed = {} if delay is None else parse_delay(delay).arguments(self.times)
        return self.trace.replace(buffer_size=size, push_cost=push_cost, **delayed)


def read(
    files: Sequence[str],
    flags: Reading,
    rules: Mapping[str, Any],
    sizes: Sequence[str] = (),
    delays: Sequence[str] = (),
) -> Source:
    """The trace that these stand for, with those `rules`. A file wins over a trace's name.

    `sizes` and `delays` are as the user wrote them. They decide whether the items' sizes and the
    requests' times are read, and any that this trace cannot have is refused.
    """
    given = flags.given()
    whole = [each for each in files if _is_name(each) or _is_trace_file(Path(each))]
    if not whole:
        from jpc_env.trace.reading import TraceFormat, read_requests  # it may load polars

        paths = [Path(each) for each in files]
        found = read_requests(paths, TraceFormat(**given), sizes, delays, **rules)
        return Source(found.trace, USUAL_SIZES, found.notes, found.dropped, found.times)
    if len(files) > 1:
        raise ValueError(f"{whole[0]} is a whole trace, and cannot be joined to other files")
    if unused := [key for key in given if key not in ("limit", *_OF_TRACES)]:
        flag = "no-header" if given[unused[0]] is False else unused[0].replace("_", "-")
        raise ValueError(f"--{flag} is for a file of requests, and {whole[0]} is a trace already")
    changes = {key: given[key] for key in _OF_TRACES if key in given}
    trace = _load(whole[0], flags.limit).replace(**rules, **changes)
    for size in sizes:
        if is_in_bytes(size) and trace.item_sizes is None:
            raise ValueError(
                f"--buffer-size {size} needs the items' sizes, and {whole[0]} has none"
            )
    for delay in delays:
        parse_delay(delay).arguments(None)
    has_own_clock = delays and trace.times is not None
    notes = ["A delay is in the unit of this trace's own times."] if has_own_clock else []
    return Source(trace, [trace.buffer_size], notes)


def parse_sizes(flags: Sequence[str]) -> list[str]:
    """Each size in the values of `--buffer-size`, checked."""
    sizes = _listed(flags, "--buffer-size")
    for size in sizes:
        with reading("--buffer-size"):
            as_buffer_size(size, 1, np.ones(1, np.int64))
    return sizes


def parse_delays(flags: Sequence[str]) -> list[str]:
    """Each delay in the values of `--push-delay`, checked."""
    delays = _listed(flags, "--push-delay")
    for delay in delays:
        parse_delay(delay)
    return delays


def parse_costs(flags: Sequence[str]) -> list[float | None]:
    """Each cost in the values of `--push-cost`. None stands for no pushing."""
    wanted = "--push-cost is a number of hits from 0, such as 0.25, or none"
    if any(re.fullmatch(r"0,\d+", flag) for flag in flags):
        raise ValueError(f"{wanted}; commas separate its values, so write 0.25 or 0.0,1, not 0,25")
    return [
        None if cost.lower() == "none" else float(_number(cost, cost, wanted))
        for cost in _listed(flags, "--push-cost")
    ]


def parse_warmup(warmup: str | None) -> dict[str, Any]:
    """The argument of `Trace` that `--warmup` gives, if any."""
    if warmup is None:
        return {}
    wanted = "--warmup is a number of requests, or a share such as 0.5 or 50%"
    number = _number(warmup.removesuffix("%"), warmup, wanted)
    if warmup.endswith("%"):
        number /= 100
    if number >= 1 and (warmup.endswith("%") or number % 1 or warmup.startswith("1.0")):
        raise ValueError(f"{wanted}, not {warmup!r}; a share must leave requests to score")
    return {"warmup": float(number) if number < 1 else int(number)}


def _listed(flags: Sequence[str], name: str) -> list[str]:
    values = [value.strip() for flag in flags for value in flag.split(",")]
    if any(re.match(r"0\d\d(?!\d)", value) for value in values):
        raise ValueError(f"commas separate the values of {name}; write 2048, not 2,048")
    return values


def _number(digits: str, value: str, wanted: str) -> Decimal:
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d)?", digits):
        raise ValueError(f"{wanted}, not {value!r}")
    return Decimal(digits)


def _is_name(source: str) -> bool:
    names = (*presets.TRACE_PRESETS, *public.CATALOGUE)
    path = Path(source)
    if source not in names and not path.exists():
        raise ValueError(f"{source!r} is neither a file nor a trace's name ({', '.join(names)})")
    return source in names and not path.is_file()


def _is_trace_file(path: Path) -> bool:
    """Whether it starts as a problem's file does, and so is no log in JSON Lines."""
    if not path.is_file():  # a pipe can be read only once
        return False
    if ".json" in path.suffixes:
        with reading(path), unpacked(path, MAX_FILE_BYTES) as (file, _):
            head = peek(file, _HEAD)
    else:
        with path.open("rb") as file:
            head = file.read(_HEAD)
    marks = rb"\A\W*\{", rb'"format"\s*:\s*\d', rb'"(buffer_size|requests)"\s*:'
    return all(re.search(mark, head) for mark in marks) and not re.search(rb"\}\s*\n\{", head)


def _load(source: str, limit: int | None) -> Trace:
    is_name = _is_name(source)
    if is_name and source in public.CATALOGUE:
        return public.load(source, limit)
    trace = presets.trace_preset(source) if is_name else Trace.load(source)
    if limit is not None and check_count("--limit", limit, 2) < len(trace.requests):
        trace = trace.with_num_slots(limit - 1)
    return trace if trace.name else trace.replace(name=Path(source).stem)
