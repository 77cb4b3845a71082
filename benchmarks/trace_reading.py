"""`read_trace` on text keys, one a line, beside polars' own read and encoding of the same file.

    python benchmarks/trace_reading.py [--requests N]

Prints the seconds of each and their ratio, which should be 2 at most.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from jpc_env import read_trace
from workloads import seconds

REQUESTS = 10_000_000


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
    parser.add_argument("--requests", type=int, default=REQUESTS)
    ours, theirs = reading_seconds(parser.parse_args().requests)
    print(f"read_trace {ours:.2f} s, polars {theirs:.2f} s, ratio {ours / theirs:.2f}")
