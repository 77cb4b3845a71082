"""`jpc score`."""

from pathlib import Path

from jpc_cli.options import (
    AllowPickle,
    BufferSize,
    EnvOption,
    Flag,
    Policies,
    ScenarioOption,
    UserRdi,
)

_MOST_GAP_EPISODES = 1_000


def score(
    policy: Policies = None,
    *,
    scenario: ScenarioOption = None,
    buffer_size: BufferSize = None,
    rdi: UserRdi = None,
    env: EnvOption = None,
    bound: Path | None = None,
    episodes: int = 10_000,
    seed: int = 0,
    regret: Flag = False,
    baselines: bool = True,
    allow_pickle: AllowPickle = False,
    out: Path | None = None,
) -> None:
    """Score policies beside the baselines, on the same requests.

    Parameters
    ----------
    bound
        A file from jpc bound, to take shares of where there is no optimum.
    episodes
        Episodes for each policy.
    seed
        Seeds the requests.
    regret
        Show regret by slot and the costliest decisions of each --policy, or else of causal.
        With no optimum, show the gap to the tight bound by slot.
    baselines
        Score the baselines too.
    out
        Also write the scores to this .json or .csv file.
    """
    from jpc_baselines import gap_by_slot
    from jpc_baselines.scoring.tight import at_hand
    from jpc_baselines.solvers import limits
    from jpc_cli import inputs, regrets, scorecard
    from jpc_cli.policies import load_problem

    if out:
        inputs.check_out(out, scenario, ".json", ".csv")
    specs = policy or (["causal"] if regret else [])
    if not specs and not baselines:
        raise ValueError("--no-baselines leaves nothing to score; name a --policy")
    problem, policies = load_problem(scenario, buffer_size, specs, allow_pickle, env, rdi)
    exact = limits.of(problem).optimum
    if regret and not exact and not at_hand(problem, bound):
        raise ValueError(
            f"--regret needs the optimum, which is out of reach for {problem}, or a --bound"
        )
    card = scorecard.make(problem, policies, episodes, seed, rdi, baselines, bound)
    if out:
        scorecard.write(card, out)
    scorecard.show(card)
    if regret:
        causal = [name for name in policies if card.model[name].rdi == "causal"]
        if not causal:
            raise ValueError("--regret needs a causal policy: it measures against the causal best")
        for name in causal:
            if exact:
                regrets.show_regret(card, name)
            else:
                count = min(episodes, _MOST_GAP_EPISODES)
                gaps = gap_by_slot(policies[name], problem, count, seed, bound=bound)
                regrets.show_gaps(gaps, name, count)
