"""`fit` on a generated log in each format, beside polars' own reading of the same file.

    python benchmarks/logs.py [--rows N] [--formats csv combined] [--beside OTHER_CHECKOUT]

Prints a Markdown table. Each figure is from a fresh process. Times are CPU time, with what the
first call loads, and memory is the whole process's peak.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from workloads import write_log

_user = pl.col("userId")
_item = pl.col("movieId")
_time = pl.col("timestamp")
_client = pl.format("10.{}.{}.{}", _user // 65_536, _user // 256 % 256, _user % 256)
_date = pl.from_epoch(_time).dt
# A line of each format, and the flags that read it.
FORMATS = {
    "csv": (pl.format("{},{},{}", _user, _item, _time), "user=1, item=2, time=3"),
    "tsv-iso": (
        pl.format("{}\t{}\tA title, {}", _user, _date.strftime("%FT%TZ"), _item),
        "user=1, item=3, time=2",
    ),
    "combined": (
        pl.format(
            '{} - - [{}] "GET /films/{} HTTP/1.1" 200 512 "-" "Browser/5.0 (System x64)"',
            _client,
            _date.strftime("%d/%b/%Y:%T +0000"),
            _item,
        ),
        "user=1, item=6, time=4",
    ),
    "squid": (
        pl.format(
            "{}.000 12 {} TCP_MISS/200 512 GET http://example.org/{} - DIRECT/192.0.2.9 text/html",
            _time,
            _client,
            _item,
        ),
        "user=3, item=7, time=1",
    ),
    "jsonl": (pl.struct(_user, _item, _time).struct.json_encode(), ""),
}
FORMATS["log-format"] = FORMATS["combined"][0], "log_format='combined'"
_TIMED = """
import resource, sys, time
{}
started = time.process_time()
{}
unit = 1e6 if sys.platform == "darwin" else 1e3
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit)
"""


def measure(setup: str, work: str, checkout: Path, folder: Path) -> tuple[float, float] | None:
    """CPU seconds and peak MB, or None if the work fails."""
    done = subprocess.run(
        [sys.executable, "-c", _TIMED.format(setup, work)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        print(done.stderr.strip().splitlines()[-1:], file=sys.stderr)
        return None
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def write(folder: Path, rows: int, name: str) -> None:
    if not (folder / "rows.csv").exists():
        write_log(folder / "rows.csv", rows)
    lines = pl.scan_csv(folder / "rows.csv").select(FORMATS[name][0])
    lines.sink_csv(folder / "log", include_header=False, quote_style="never")


def main(folder: Path, rows: int, formats: list[str], beside: Path | None) -> None:
    here = Path(__file__).parent.parent
    print(
        "| format | code | rows a second | time, to `read_lines` | memory |\n|---|---|--:|--:|--:|"
    )
    for name in formats:
        # A child starts with its parent's peak memory, so this process must stay small.
        call = f"logs.write(logs.Path({str(folder)!r}), {rows}, {name!r})"
        subprocess.run(
            [sys.executable, "-c", f"import logs; {call}"], cwd=here / "benchmarks", check=True
        )
        peer = measure("import polars", "polars.read_lines('log')", here, folder)
        checkouts = [here, beside] if beside else [here]
        for checkout in checkouts:
            ours = measure(
                "from jpc_env import fit", f"fit('log', {FORMATS[name][1]})", checkout, folder
            )
            figures = "fails | | "
            if ours and peer:
                figures = f"{rows / ours[0]:,.0f} | {ours[0] / peer[0]:.0f}x | {ours[1]:.0f} MB"
            print(
                f"| {name} | {'this' if checkout is here else checkout} | {figures} |", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    parser.add_argument("--beside", type=Path, help="another checkout, to measure as well")
    with TemporaryDirectory() as scratch:
        main(Path(scratch), **vars(parser.parse_args()))
