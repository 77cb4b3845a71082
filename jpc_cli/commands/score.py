"""`jpc score`."""

from pathlib import Path

from jpc_cli.inputs.options import (
    AllowPickle,
    BufferSize,
    CellUsers,
    EnvOption,
    Fading,
    Flag,
    Policies,
    ScenarioOption,
    Stochastic,
    UserRdi,
)


def score(
    policy: Policies = None,
    *,
    scenario: ScenarioOption = None,
    buffer_size: BufferSize = None,
    cell: CellUsers = None,
    fading: Fading = None,
    rdi: UserRdi = None,
    env: EnvOption = None,
    stochastic: Stochastic = False,
    bound: Path | None = None,
    episodes: int = 10_000,
    seed: int = 0,
    regret: Flag = False,
    baselines: bool = True,
    allow_pickle: AllowPickle = False,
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
        Episodes for each policy.
    seed
        Seeds the requests.
    regret
        Show in which slots and by which decisions each policy loses reward against the optimum.
        On a scenario too large for that, show its gap to the tight bound in each slot. With no
        --policy, it is shown for causal, or for index in a cell.
    baselines
        Score the baselines too.
    out
        Also write the scores to this .json or .csv file.
    """
    from jpc_baselines.scenario import limits
    from jpc_baselines.scoring.tight import at_hand
    from jpc_cli.inputs import arguments
    from jpc_cli.inputs.policies import Options, problem_and_players
    from jpc_cli.output import regrets, scorecard
    from jpc_env import Cell

    if out:
        arguments.check_out(out, scenario, ".json", ".csv")
    if not (policy or regret or baselines):
        raise ValueError("--no-baselines leaves nothing to score; name a --policy")
    options = Options(env, rdi, allow_pickle, stochastic)
    specs, changes = (
        policy or (None if regret else []),
        arguments.Changes(buffer_size, cell, fading),
    )
    with problem_and_players(scenario, changes, specs, options, seed) as (problem, players):
        if regret and isinstance(problem, Cell) and not limits.of(problem).optimum:
            raise ValueError(
                f"--regret in a cell needs the optimum, which is out of reach for {problem}. "
                f"Users x items can be {limits.MAX_CELL_ITEMS} at most, and less in long episodes; "
                "use a smaller cell, or leave out --regret"
            )
        if regret and not limits.of(problem).optimum and not at_hand(problem, bound):
            raise ValueError(
                f"--regret needs the optimum, which is out of reach for {problem}, or a --bound"
            )
        card = scorecard.make(problem, players, episodes, seed, baselines, bound)
        if out:
            scorecard.write(card, out)
        scorecard.show(card)
        if regret:
            regrets.show(card, players, bound)
