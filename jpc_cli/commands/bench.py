"""`jpc bench`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from jpc_cli.inputs.options import (
    POLICY_HELP,
    SCENARIO_HELP,
    UNCHANGED,
    USUAL,
    Changes,
    Flag,
    Options,
)

TrackName = Literal[
    "online", "recurring", "traces", "traces-v2", "known", "new", "unknown", "cell", "cell-v2"
]


def bench(
    *,
    scenario: Annotated[
        list[str] | None,
        Parameter(
            consume_multiple=True,
            help=f"{SCENARIO_HELP} Takes several; default all presets of one user.",
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Parameter(
            consume_multiple=True,
            help=f"{POLICY_HELP} maskable-ppo, ppo and dqn are trained anew for each seed.",
        ),
    ] = None,
    track: TrackName | None = None,
    quick: Flag = False,
    users: Annotated[list[int] | None, Parameter(consume_multiple=True)] = None,
    budget: int | None = None,
    bound: Annotated[list[Path] | None, Parameter(consume_multiple=True)] = None,
    baselines: bool = True,
    changes: Changes = UNCHANGED,
    options: Options = USUAL,
    seeds: int | None = None,
    episodes: int | None = None,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: Flag = False,
    depends_on: Annotated[list[Path] | None, Parameter(consume_multiple=True)] = None,
    out: Path = Path("bench"),
) -> None:
    """Score policies over several scenarios and seeds, or on a track with published results.

    It writes JSON, CSV, a Markdown table and figures. A second run reuses the jobs of built-in
    policies that this version finished, and runs all others again.

    For example, to put your algorithm on a track, or to compare policies on scenarios of your own:

    ```
    jpc bench --track online --quick --policy my_algorithm.py:train
    jpc bench --scenario mixed site.json --policy policy.py:act --seeds 3
    ```

    Parameters
    ----------
    track
        Run a published protocol, and rank your policies among our published ones: online
        (algorithms that learn from play), recurring (the same on chains), traces (the same on
        real traces, after jpc fetch), traces-v2 (on more traces, with sizes, prefixes and delays),
        known (policies that are given the demand), new (the same on generated scenarios), unknown
        (learners that are given recorded users) or cell-v2 (policies for several users on one link,
        given the demand). cell is its first version, whose bounds are looser.
    quick
        Run two seeds of a small part of the track, for a first answer.
    users
        Take each policy as a learner, and give it a sample of so many users. Takes several.
        The learners replay-ppo and replay-forecast-ppo need this, and fitted and plug-in need
        this or --budget.
    budget
        Take each policy as a learning algorithm, a function of (make_env, steps, seed), and let it
        play so many steps. ppo, maskable-ppo, a2c and dqn are then Stable-Baselines3's own. On a
        trace, maskable-ppo chooses among the rows of Candidates, which does much of the work, and
        an evictor's class plays as it is.
    bound
        Files from jpc bound, for scenarios with no optimum. Takes several.
    baselines
        Run the baselines too. A track never does: it has their published rows.
    seeds
        Seeds 0, 1, ... Each seeds the training, if any, and the requests. The default is 5.
    episodes
        Episodes for each seed. The default is 2,000. A trace is played once.
    steps
        Training steps. The default is each algorithm's own.
    workers
        Local processes. The default is one for each core.
    scheduler
        Run on the Dask cluster at this address instead, such as tcp://127.0.0.1:8786.
    resume
        Keep every finished job in the folder, those of your own policies and of other versions too.
    depends_on
        Files and folders to send to the cluster, beside your modules and what their import reads.
        Takes several.
    out
        The folder for the results.
    """
    import warnings

    from jpc_cli.bench import choices, planning, publishing, resuming
    from jpc_cli.output import text

    if track and not options.rdi:
        options = replace(options, rdi="causal")
    entrants = planning.Entrants(policy or [], baselines and not track, options)
    flags = choices.Flags(scenario, changes, seeds, episodes, steps, users, budget, bound)
    chosen = choices.choose(track, quick, flags, entrants)
    publishing.files(out, bool(chosen.scenarios), bool(track)).check(*scenario or ())
    place = planning.Place(bool(scheduler), depends_on or [])
    planned = planning.plan(chosen.scenarios, entrants, chosen.protocol, place)
    if chosen.track:
        planned = chosen.track.fit(planned)
    results, failures = resuming.finish(planned, resume, scheduler, workers, out)
    for said in dict.fromkeys(said for result in results for said in result.get("warnings", ())):
        warnings.warn(said, stacklevel=1)
    publishing.publish(chosen, results, failures, out)
    if failures:
        for job, reason in failures.items():
            text.say(f"Failed: {job}: {reason}")
        raise ValueError(f"{len(failures)} of {len(planned)} jobs failed; the rest are in {out}")
