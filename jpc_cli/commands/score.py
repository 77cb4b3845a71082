"""`jpc score`."""

from pathlib import Path

from jpc_cli.inputs.options import (
    UNCHANGED,
    USUAL,
    Changes,
    Flag,
    Options,
    Policies,
    ScenarioOption,
)


def score(
    policy: Policies = None,
    *,
    scenario: ScenarioOption = None,
    changes: Changes = UNCHANGED,
    options: Options = USUAL,
    bound: Path | None = None,
    episodes: int = 10_000,
    seed: int = 0,
    regret: Flag = False,
    baselines: bool = True,
    out: Path | None = None,
) -> None:
    """Score policies beside the baselines, on the same requests.

    For example, to score the function act in policy.py, and see where it loses hits:

    ```
    jpc score --scenario mixed --policy policy.py:act --regret
    ```

    Parameters
    ----------
    bound
        A file from jpc bound, to take shares of where there is no optimum.
    episodes
        Episodes for each policy. A trace is played once, and its figures are exact.
    seed
        Seeds the requests; on a trace, only the policies that draw their actions.
    regret
        Show in which slots and by which decisions each policy loses reward against the optimum.
        On a scenario too large for that, show its gap to the tight bound in each slot. With no
        --policy, it is shown for causal, or for index in a cell or a chain. A trace has none.
    baselines
        Score the baselines too.
    out
        Also write the scores to this .json or .csv file.
    """
    from jpc_cli.inputs.policies import problem_and_players
    from jpc_cli.output import destinations, kinds, regrets, scorecard
    from jpc_env.core.checks import unsupported

    if out:
        destinations.check_file(out, {".json": kinds.SCORES, ".csv": kinds.SCORES_TABLE}, scenario)
    if not (policy or regret or baselines):
        raise ValueError("--no-baselines leaves nothing to score; name a --policy")
    specs = policy or (None if regret else [])
    with problem_and_players(scenario, changes, specs, options, seed) as (problem, players):
        if problem.is_recorded and (regret or bound):
            why = "that needs a model of the demand, and its shares are of the hindsight optimum"
            raise unsupported(problem.family, "--regret" if regret else "--bound", why)
        if regret:
            regrets.check(problem, bound)
        card = scorecard.make(problem, players, episodes, seed, baselines, bound)
        if out:
            scorecard.write(card, out)
        scorecard.show(card)
        if regret:
            regrets.show(card, players, bound)
