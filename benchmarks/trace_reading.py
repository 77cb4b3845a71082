"""`read_trace` on each format, beside polars' own read of the same file.

    python benchmarks/trace_reading.py [--requests N ...] [--formats NAME ...]

Prints the CPU seconds of each and their ratio, which should be 2 at most where rows do not expand.
polars only parses the file, while `read_trace` also numbers its keys. Binary records are read
with NumPy.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from jpc_env import read_trace
from jpc_env.trace.reading import records
from workloads import seconds

REQUESTS = 10_000_000
LENGTHS = 500_000, 5_000_000
_PROMPT = 20  # blocks
_n = pl.col("n")
_key = pl.col("key")
_second = 1_600_000_000 + _n // 1000
_size = 100 + _key % 5000


class Form(NamedTuple):
    """A file to time: how its frame is made from `n` and `key`, written, and read by the peer."""

    columns: Callable[[pl.DataFrame], pl.DataFrame]
    write: Callable[[pl.DataFrame, Path], object]
    peer: Callable[[Path], pl.DataFrame]
    options: dict[str, Any]
    expands: bool = False


def _text(name: str, separator: str, header: bool, /, **columns: Any) -> Form:
    return Form(
        lambda frame: frame.select(**columns),
        partial(pl.DataFrame.write_csv, separator=separator, include_header=header),
        partial(pl.read_csv, separator=separator, has_header=header, new_columns=list(columns)),
        {"format": name},
    )


def _binary(name: str, dtype: str, start: bytes = b"", /, **columns: Any) -> Form:
    layout = np.dtype(list(zip(columns, dtype.split(), strict=True)))

    def write(frame: pl.DataFrame, path: Path) -> None:
        path.write_bytes(start + frame.to_numpy(structured=True).astype(layout).tobytes())

    return Form(
        lambda frame: frame.select(**columns),
        write,
        lambda path: pl.DataFrame(np.fromfile(path, layout, offset=len(start))),
        {"format": name},
    )


def _table(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.select(time=_second, key=pl.format("object/{}", _key), size=_size)


def _prompts(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.group_by(timestamp=_n // _PROMPT, maintain_order=True).agg(hash_ids=_key)


def _forms() -> dict[str, Form]:
    word = pl.lit
    volume = _key % 4
    lcs_header = (records.LCS_MAGIC + b"\1").ljust(8184, b"\0") + records.LCS_MAGIC
    oracle = {"time": _second, "key": _key, "size": _size, "next": -1}
    vscsi = {"n": _n, "size": 4096, "parts": 1, "op": 40, "version": 256, "key": _key, "time": _n}
    return {
        "arc": _text("arc", " ", False, key=_key, blocks=1, unused=0, number=_n),
        "spc": _text(
            "spc", ",", False, volume=volume, key=8 * _key, size=4096, op=word("r"), time=_n / 1000
        ),
        "msr": _text(
            "msr",
            ",",
            False,
            time=13 * 10**16 + _n,
            host=word("hm"),
            disk=0,
            op=word("Read"),
            key=4096 * _key,
            size=4096,
            latency=_size,
        ),
        "alibaba": _text(
            "alibaba",
            ",",
            False,
            volume=volume,
            op=word("R"),
            key=4096 * _key,
            size=4096,
            time=16 * 10**14 + _n,
        ),
        "tencent": _text(
            "tencent", ",", False, time=_second, key=8 * _key, sectors=8, op=0, volume=volume
        ),
        "twitter": _text(
            "twitter",
            ",",
            False,
            time=_n // 1000,
            key=pl.format("nz:u:eeW511W3dc{}", _key),
            key_size=20,
            size=_size,
            client=7,
            op=word("get"),
            ttl=0,
        ),
        "lrb": _text("lrb", " ", False, time=_n, key=_key, size=_size),
        "meta-kv": _text(
            "meta-kv",
            ",",
            True,
            op_time=_second,
            key=10**9 + _key,
            key_size=20,
            op=word("GET"),
            op_count=1,
            size=_size,
        ),
        "wikimedia": _text(
            "wikimedia",
            "\t",
            True,
            relative_unix=_n // 1000,
            hashed_path_query=-(10**15) - _key,
            response_size=_size,
            time_firstbyte=1.5e-4,
        ),
        "lirs": _text("lirs", ",", False, key=_key),
        "mooncake": Form(_prompts, pl.DataFrame.write_ndjson, pl.read_ndjson, {}, expands=True),
        "oracleGeneral": _binary("oracleGeneral", "<u4 <u8 <u4 <i8", **oracle),
        "lcs": _binary("lcs", "<u4 <u8 <u4 <i8", lcs_header, **oracle),
        "vscsi": _binary("vscsi", "<u4 <u4 <u4 <u2 <u2 <u8 <u8", **vscsi),
        "CSV": Form(_table, pl.DataFrame.write_csv, pl.read_csv, {}),
        "JSON Lines": Form(_table, pl.DataFrame.write_ndjson, pl.read_ndjson, {}),
        "Parquet": Form(_table, pl.DataFrame.write_parquet, pl.read_parquet, {}),
    }


FORMS = _forms()


def format_seconds(form: Form, requests: int, repeats: int = 3) -> tuple[float, float]:
    """The least CPU seconds of our read and of the peer's."""
    ranks = (requests / 10) ** np.random.default_rng(0).random(requests)
    frame = pl.DataFrame({"n": np.arange(requests), "key": ranks.astype(np.int64)})
    with TemporaryDirectory() as folder:
        form.write(form.columns(frame), path := Path(folder) / "trace")

        def turns() -> Iterator[tuple[float, float]]:
            for _ in range(repeats):
                started = time.process_time()
                read_trace(path, 1, **form.options)
                ours = time.process_time()
                form.peer(path)
                yield ours - started, time.process_time() - ours

        return tuple(np.min(list(turns()), axis=0))


def write_keys(path: Path, requests: int) -> None:
    """Keys like `object/3141`, of a tenth as many items, whose popularity is Zipf's."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, requests, 1_000_000):
            ranks = (requests / 10) ** rng.random(min(1_000_000, requests - start))
            keys = pl.select(pl.format("object/{}", pl.Series(ranks.astype(np.int64))))
            keys.write_csv(file, include_header=False)


def reading_seconds(requests: int = REQUESTS, repeats: int = 3) -> tuple[float, float]:
    """Median seconds of ours and of polars', which take turns."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "keys.txt"
        write_keys(path, requests)

        def peer() -> None:
            keys = pl.read_csv(path, has_header=False, infer_schema=False).to_series()
            keys.cast(pl.Categorical(pl.Categories.random())).to_physical().to_numpy()

        rivals = lambda: read_trace(path, 1), peer
        times = [[seconds(rival) for rival in rivals] for _ in range(repeats + 1)]
    ours, theirs = np.median(times[1:], axis=0)
    return float(ours), float(theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, nargs="+", default=LENGTHS)
    parser.add_argument("--formats", nargs="+", choices=FORMS, default=list(FORMS))
    arguments = parser.parse_args()
    print("| format | requests | read_trace | polars | ratio |")
    print("|---|--:|--:|--:|--:|")
    for name in arguments.formats:
        for length in arguments.requests:
            ours, read = format_seconds(FORMS[name], length)
            label = f"{name} (rows expand)" if FORMS[name].expands else name
            times = f"{ours:.3f} s | {read:.3f} s | {ours / read:.1f}"
            print(f"| {label} | {length:,} | {times} |", flush=True)
