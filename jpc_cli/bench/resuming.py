"""Decides which stored jobs count, and has the others run."""

from collections.abc import Sequence
from pathlib import Path

from jpc_cli.bench import running
from jpc_cli.bench.jobs import Job, Result, is_current, read_result
from jpc_cli.output import text


def finish(
    jobs: Sequence[Job], resume: bool, scheduler: str | None, workers: int | None, out: Path
) -> tuple[list[Result], dict[str, str]]:
    """The results in the jobs' order, and the failures with their reasons.

    A stored job that does not count stays in the folder until its new result replaces it.
    """
    finished: dict[Path, Result] = {}
    doubtful: set[Path] = set()
    for job in jobs:
        if result := read_result(job, out):
            if resume or is_current(job, result):
                finished[job.path(out)] = result
            else:
                doubtful.add(job.path(out))
    if jobs:
        text.say(f"{len(jobs)} jobs, of which {len(finished)} are finished already.")
    if doubtful:
        text.say(
            f"{out} holds {len(doubtful)} more, of your own policies or of another version. They "
            "are run again, since what they depend on may have changed; --resume keeps them."
        )
    todo = [job for job in jobs if job.path(out) not in finished]
    try:
        failures = running.run_all(todo, scheduler, workers, out, finished) if todo else {}
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("finished jobs are stored; to go on, run the same command with --resume")
        if older := doubtful - finished.keys():
            interrupt.add_note(
                f"(which also keeps {len(older)} of an earlier run that were not yet redone)"
            )
        raise
    paths = (job.path(out) for job in jobs)
    return [finished[path] for path in paths if path in finished], failures
