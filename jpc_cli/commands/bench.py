"""`jpc bench`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from jpc_cli.options import POLICY_HELP, SCENARIO_HELP, AllowPickle, BufferSize, UserRdi


def bench(
    *,
    scenario: Annotated[
        list[str] | None,
        Parameter(
            consume_multiple=True, help=f"{SCENARIO_HELP} Takes several; default all presets."
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Parameter(
            consume_multiple=True,
            help=f"{POLICY_HELP} maskable-ppo, ppo and dqn are trained anew for each seed.",
        ),
    ] = None,
    baselines: bool = True,
    buffer_size: BufferSize = None,
    rdi: UserRdi = None,
    seeds: int = 5,
    episodes: int = 2_000,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    allow_pickle: AllowPickle = False,
    out: Path = Path("bench"),
) -> None:
    """Run scenarios x policies x seeds, and write JSON, CSV, a Markdown table and a figure.

    Jobs that are finished in OUT are skipped.

    Parameters
    ----------
    baselines
        Run the baselines too.
    seeds
        Seeds 0, 1, ... Each seeds the training, if any, and the requests. The protocol has 5.
    episodes
        Episodes for each seed. The protocol has 2,000.
    steps
        Training steps. The protocol uses each algorithm's default.
    workers
        Local processes. The default is one for each core.
    scheduler
        Run on the Dask cluster at this address instead, such as tcp://127.0.0.1:8786.
    out
        The folder for the results.
    """
    from jpc_cli import inputs, text
    from jpc_cli.bench import executors, jobs, report, summary
    from jpc_env import PRESETS
    from jpc_env.checks import noting

    inputs.check_folder(out)
    protocol = jobs.Protocol(seeds, episodes, steps)
    scenarios = [
        inputs.load_scenario(each, buffer_size) for each in dict.fromkeys(scenario or PRESETS)
    ]
    planned = jobs.plan(scenarios, policy or [], baselines, rdi, protocol, allow_pickle)
    todo = [job for job in planned if jobs.read_result(job, out) is None]
    text.say(f"{len(planned)} jobs, of which {len(planned) - len(todo)} are finished already.")
    failures = {}
    with noting("finished jobs are kept; run the same command to go on", KeyboardInterrupt):
        if todo:
            with (
                executors.connect(scheduler, workers) as pool,
                text.progress_bar("Jobs") as progress,
            ):
                failures = jobs.run_all(todo, pool, out, progress)
    results = [result for job in planned if (result := jobs.read_result(job, out))]
    report.publish(summary.summarize(results), results, failures, protocol, out)
    if failures:
        for job, reason in failures.items():
            text.say(f"Failed: {job}: {reason}")
        raise ValueError(f"{len(failures)} of {len(planned)} jobs failed; the rest are in {out}")
