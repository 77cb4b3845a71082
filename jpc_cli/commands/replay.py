"""`jpc replay`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from jpc_cli.inputs.options import USUAL, Options
from jpc_cli.trace.flags import DETECT, Reading


def replay(
    file: Annotated[list[str], Parameter(consume_multiple=True)],
    *,
    buffer_size: list[str] | None = None,
    push_cost: str | None = None,
    warmup: str | None = None,
    policy: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    options: Options = USUAL,
    steps: int | None = None,
    seed: int = 0,
    baselines: bool = True,
    out: Path | None = None,
    reading: Reading = DETECT,
) -> None:
    """Replay a cache's trace under the classic policies and yours, beside the hindsight optimum.

    A trace file or a trace's name brings its own buffer size, push cost and warm-up as the
    defaults. For example, to replay a file that has one key on each line:

    ```
    jpc replay keys.txt --buffer-size 1%,10% --push-cost 0.25 --out results
    ```

    Parameters
    ----------
    file
        One key on each line, CSV, JSON Lines, Parquet, a server's log, .npy, raw integers or
        oracleGeneral; packed too, or piped as /dev/stdin. Takes several, which make one trace. Or
        the trace.json of --out, a preset (sqlite, experts), or a name from jpc fetch.
    buffer_size
        Numbers of items, or percentages of all items, with commas between. The default is 1%,10%.
    push_cost
        What a push costs, in hits. The default is none, which means that there is no pushing.
    warmup
        So many first requests, or a share such as 0.5, are played and not scored. The default is 0.
    policy
        A baseline, a saved agent or a run's folder, or your own as module:name or file.py:name. Or
        an algorithm, which trains on the warm-up for each size, and takes no --env: reuse-forecast,
        hindsight-ppo, maskable-ppo, or your function of (make_env, steps, seed). Takes several.
    steps
        An algorithm's budget of steps, for each size. The default is 200,000.
    seed
        Seeds the algorithms, and the policies that draw their actions.
    baselines
        Score the baselines too.
    out
        A folder for the table as CSV and JSON, a plot of the miss ratios, and a trace file that
        other commands take as --scenario.
    """
    from jpc_cli.output import destinations, kinds, text
    from jpc_cli.trace import report, scoring, source
    from jpc_env.trace.fields import as_buffer_size

    if not (policy or baselines):
        raise ValueError("--no-baselines leaves nothing to score; name a --policy")
    files = {
        "replay.csv": kinds.starting("table of jpc replay", "trace,push_cost,warmup,"),
        "replay.json": kinds.record("result of jpc replay", "num_requests", "rows"),
        "miss_ratio.png": kinds.CHART,
        "miss_ratio.svg": kinds.CHART,
        "trace.json": kinds.problem("trace"),
    }
    if out:
        destinations.FileSet(out, files).check(*file)
    given = source.parse_sizes(buffer_size or ())
    rules = source.parse_rules(push_cost, warmup)
    own = scoring.entrants(policy or (), options, steps, seed)
    found = source.read(file, reading, rules, given)
    trace = found.trace
    wanted = given or found.sizes
    sizes = sorted({as_buffer_size(size, trace.num_items, trace.item_sizes) for size in wanted})
    report.show_source(found)
    scores = scoring.score_sizes(trace, sizes, own, scoring.baselines(trace, baselines, bool(out)))
    table = {
        size: {name: each[name] for name in each if baselines or name in (policy or ())}
        for size, each in scores.items()
    }
    report.show_table(trace, table, own)
    if out:
        from jpc_cli.output import figures
        from jpc_cli.trace import plot

        with destinations.FileSet(out, files).replacing() as folder:
            report.write(found, table, own, folder / "replay.csv", folder / "replay.json")
            for name in "miss_ratio.png", "miss_ratio.svg":
                figures.save(plot.miss_ratios(trace, scores), folder / name)
            trace.with_buffer_size(sizes[-1]).save(folder / "trace.json")
        text.say(
            f"Wrote {', '.join(files)} in {out}. jpc score, show and train take "
            f"{out / 'trace.json'} as --scenario. It holds a buffer of {sizes[-1]:,}; their "
            "--buffer-size changes that."
        )
