"""The tables and figures in the folder of `jpc bench`, which each run replaces as one set."""

from collections.abc import Sequence
from pathlib import Path

from jpc_cli.bench import report, standings, summary, track_report
from jpc_cli.bench.choices import Choice
from jpc_cli.bench.jobs import Result
from jpc_cli.output import kinds, text
from jpc_cli.output.destinations import FileSet

_OF_JOBS = {
    "results.json": kinds.record("result of jpc bench", "protocol", "jobs"),
    "results.csv": kinds.starting("table of jpc bench", "scenario,rdi,policy,seeds,"),
    "results.md": kinds.starting("table of jpc bench", r"\| scenario \| \w+ \| policy \|"),
    "results.png": kinds.CHART,
    "curves.png": kinds.CHART,
}
_OF_A_TRACK = {
    "track.json": kinds.record("table of a track", "track", "rows"),
    "track.md": kinds.starting("table of a track", r"Track .+, protocol \d"),
    "track.png": kinds.CHART,
    "curves.png": kinds.CHART,
    "miss_ratio.png": kinds.CHART,
}


def files(out: Path, has_jobs: bool, on_track: bool) -> FileSet:
    """The files that such a run may write."""
    return FileSet(out, (_OF_JOBS if has_jobs else {}) | (_OF_A_TRACK if on_track else {}))


def publish(chosen: Choice, stored: Sequence[Result], failures: dict[str, str], out: Path) -> None:
    """Write the tables and figures, and print the main table."""
    track = chosen.track
    named = stored if track else map(summary.with_changes_named, stored)
    results = [summary.on_one_yardstick(result, chosen.bounds) for result in named]
    rows = summary.summarize(results, chosen.scenarios)
    if not (rows or track):
        return
    ranked = standings.rank(track, results) if track else []
    with files(out, bool(rows), bool(track)).replacing() as folder:
        if rows:
            report.write(rows, results, failures, chosen, folder)
        if track:
            track_report.write(track, ranked, folder)
        names = sorted(each.name for each in folder.iterdir())
    if track:
        track_report.show(track, ranked)
    else:
        report.show(rows, chosen)
    text.say(f"Wrote {', '.join(names)} in {out}")
