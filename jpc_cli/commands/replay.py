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
    push_cost: list[str] | None = None,
    push_delay: list[str] | None = None,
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

    It plays every combination of the buffer sizes, push costs and delays, and ends with the best
    policy of each size, and what pushing gains. A trace file or a trace's name brings its own
    size, cost, delay and warm-up as the defaults. For example, to replay a file that has one key on
    each line, and a table with sizes:

    ```
    jpc replay keys.txt --buffer-size 1%,10% --push-cost 0.25 --out results
    jpc replay cdn.csv --size bytes --buffer-size 100MB,1GB --push-cost 0.1,0.25 --push-delay 0,8,64
    ```

    Parameters
    ----------
    file
        One key on each line, CSV, JSON Lines, Parquet, a server's log, .npy, raw integers or
        oracleGeneral; packed too, or piped as /dev/stdin. Takes several, which make one trace. Or
        the trace.json of --out, a preset (sqlite, experts), or a name from jpc fetch.
    buffer_size
        Numbers of items, bytes such as 100MB or 1GiB, or percentages of all items, with commas
        between. The default is 1%,10%.
    push_cost
        What a push costs, as a share of a hit. Takes a list. The default is none, which means that
        there is no pushing.
    push_delay
        How long a push takes: a number of requests, or of groups if there are any, or a time such
        as 2ms, which needs --time. Takes a list. The default is 0.
    warmup
        So many first requests, or a share such as 0.5, are played and not scored. The default is 0.
    policy
        A baseline, a saved agent or a run's folder, or your own policy or evictor's class as
        module:name or file.py:name. Any evictor of ours pushes as EVICTOR+follower. Or an
        algorithm, which trains on the warm-up for each combination, and takes no --env:
        reuse-forecast, hindsight-ppo, maskable-ppo, or your function of (make_env, steps, seed).
        Takes several.
    steps
        An algorithm's budget of steps, for each combination. The default is 200,000.
    seed
        Seeds the algorithms, and the policies that draw their actions.
    baselines
        Score the baselines too.
    out
        A folder for the table as CSV and JSON, plots against the buffer size and the delay, and a
        trace file that other commands take as --scenario.
    """
    from jpc_cli.output import destinations, kinds, precompile, text
    from jpc_cli.trace import entrants, report, results, scoring, settings, source

    if not (policy or baselines):
        raise ValueError("--no-baselines leaves nothing to score; name a --policy")
    files = {
        "replay.csv": kinds.starting("table of jpc replay", "trace,push_cost,warmup,"),
        "replay.json": kinds.record("result of jpc replay", "num_requests", "rows"),
        **dict.fromkeys(["miss_ratio.png", "miss_ratio.svg"], kinds.CHART),
        **dict.fromkeys(["delay.png", "delay.svg"], kinds.CHART),
        "trace.json": kinds.problem("trace"),
    }
    if out:
        destinations.FileSet(out, files).check(*file)
    sizes = source.parse_sizes(buffer_size or ())
    costs = source.parse_costs(push_cost or ())
    delays = source.parse_delays(push_delay or ())
    own = entrants.sort_out(policy or (), options, steps, seed)
    found = source.read(file, reading, source.parse_warmup(warmup), sizes, delays)
    chosen = settings.combine(found.trace, sizes or found.sizes, costs, delays)
    report.show_source(found, chosen)
    last = chosen[-1]
    trace = found.at(last.size.amount, last.cost, last.delay)
    with precompile.helped(trace, baselines):
        outcomes = scoring.play(found, chosen, own, baselines)

    def is_shown(name: str) -> bool:
        return baselines or name in (policy or ())

    report.show_tables(trace, outcomes, is_shown)
    report.show_notes(trace, outcomes, own, is_shown)
    if baselines:
        report.show_leaders(trace, outcomes)
    if out:
        from jpc_cli.output import figures
        from jpc_cli.trace import plot

        drawn = {"miss_ratio": plot.miss_ratios(trace, outcomes)}
        if len({each.delay for each in chosen if each.cost is not None}) > 1:
            drawn["delay"] = plot.delays(trace, outcomes)
        with destinations.FileSet(out, files).replacing() as folder:
            results.write(found, outcomes, is_shown, own.seed, folder)
            for name, figure in drawn.items():
                figures.save(figure, folder / f"{name}.png")
                figures.save(figure, folder / f"{name}.svg")
            trace.save(folder / "trace.json")
            written = [name for name in files if (folder / name).exists()]
        pushes = (
            "" if last.cost is None else f", a cost of {last.cost:g} and a delay of {last.delay}"
        )
        text.say()
        text.say(
            f"Wrote {', '.join(written)} in {out}. jpc score, show and train take "
            f"{out / 'trace.json'} as --scenario. It holds a buffer of {last.size.label}{pushes}. "
            "Their --buffer-size changes the size."
        )
