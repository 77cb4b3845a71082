"""Scores: policies side by side on the same requests."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jpc_baselines.playing.actors import as_actor
from jpc_baselines.playing.user_env import UserEnv, is_env
from jpc_baselines.policies.reference import practical
from jpc_baselines.scoring import estimators, hindsight
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_baselines.scoring.regret import Regret
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.checks import check_count, check_limit, noting
from jpc_env.presets import ScenarioLike, as_scenario
from jpc_env.scenario import Scenario
from jpc_env.types import FilePath, IntArray, Rdi

MAX_EPISODES = 1_000_000_000
_BATCH_CELLS = 1 << 17
_UNNAMED = "the policy"


@dataclass(frozen=True)
class Score(Estimate):
    """Reward per episode: `mean`, and its 95% interval from `ci_low` to `ci_high`. Never clipped.

    The reward is hits, less the cost of the pushes if the scenario has one.

    Attributes:
        rdi: What the policy was told.
        episodes: How many were played.
        method: How `mean` was estimated. Every method is unbiased.
        hits: The plain mean of the same episodes' hits.
        pushes: Pushes per episode, wasted ones included.
        best: The best possible under this `rdi`.
        best_kind: Whether `best` is the "optimum" or only a "bound".
        share: `mean / best`. Doing nothing gets 0, so a policy that pays more than it earns is
            negative. None if `best` is 0.
        differences: This policy less each other one of the same `rdi`, paired.
        rdi_gaps: The same for those of another `rdi`. It prices information, and ranks nothing.
        regret: Where hits were lost; for a causal policy when the optimum is at hand.
        reward: The plain mean of the same episodes' rewards.
        yardstick: What `best` is: "optimum", "tight bound", "linear program" or "noncausal bound".
    """

    rdi: Rdi
    episodes: int
    method: str
    hits: Estimate
    pushes: Estimate
    best: float
    best_kind: Literal["optimum", "bound"]
    share: Estimate | None
    differences: dict[str, Estimate]
    rdi_gaps: dict[str, Estimate]
    regret: Regret | None
    reward: Estimate | None = None  # these two are None only in a score that 0.1.0 pickled
    yardstick: estimators.Yardstick | None = None

    def __repr__(self) -> str:
        best = "tight bound" if self.yardstick == "tight bound" else self.best_kind
        share = f", {self.share.mean:.2%} of the {self.rdi} {best}" if self.share else ""
        unit = "hits" if self.reward in (None, self.hits) else "reward"
        return f"Score({self.mean:.4f} +- {self.margin:.4f} {unit}{share})"


def score(
    policy: Any,
    scenario: ScenarioLike | Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    rdi: Rdi | None = None,
    against: Sequence[str] | None = None,
    replays: bool = False,
    env: Any = None,
    bound: TightBound | FilePath | None = None,
) -> Score:
    """Score a policy beside the baselines.

    Args:
        policy: A baseline or its name; an agent; any model with Stable-Baselines3's `predict`,
            which gets batches, masks if it takes them, and its recurrent state; or a function
            from one observation to an action. A function also gets `action_masks` and
            `episode_start` if it has parameters of those names, and batches if it is `batched`.
            Episodes interleave, except in a single env.
        scenario: Where to play: a scenario, or your own env, vector env or `VecEnv`. The policy
            then plays through the env's wrappers, which are frozen meanwhile and put back after.
        episodes: How many to play. Memory does not grow with it.
        seed: The requests are those of the env's first `episodes` episodes with this seed.
        rdi: What a policy with no `rdi` attribute may see. The default is its env's; else
            causal, or noncausal for a model whose observations hold `request_slot`.
        against: The baselines to take paired differences from. The default is all that are
            practical at this size; `()` is fastest.
        replays: Play the scenario's recorded episodes instead, each once.
        env: An env to play through that has another scenario's demand, such as a sample's. The
            requests are `scenario`'s all the same.
        bound: A `tight_bound` of the scenario or its file, for the shares of causal policies where
            the optimum is out of reach. The large presets' are found without it.
    """
    problem = _setting(scenario, env)[0]
    scenario = scenario if is_env(scenario) else problem  # a pipe can be read only once
    if isinstance(against, str):
        against = [against]
    others = {name: name for name in (practical(problem) if against is None else against)}
    policies = {_UNNAMED: policy, **others}
    rdis = {_UNNAMED: rdi} if rdi else {}
    return compare(
        policies, scenario, episodes, seed, rdis=rdis, replays=replays, env=env, bound=bound
    )[_UNNAMED]


def compare(
    policies: Mapping[str, Any],
    scenario: ScenarioLike | Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    rdis: Mapping[str, Rdi] | None = None,
    replays: bool = False,
    env: Any = None,
    bound: TightBound | FilePath | None = None,
    progress: Callable[[int], object] | None = None,
) -> dict[str, Score]:
    """Score named policies on the same requests, each with its differences from the others.

    The arguments are as in `score`; `rdis` gives a policy's `rdi` by its name, and `progress` is
    called now and then with the number of episodes played.
    """
    scenario, through, recorded = _setting(scenario, env)
    replays = replays or recorded
    episodes, seed = check_count("episodes", episodes, 2), check_count("seed", seed, 0)
    check_limit("episodes", episodes, MAX_EPISODES)
    if replays and (scenario.replays is None or len(scenario.replays) < 2):
        raise ValueError(f"{scenario} needs two or more replays; fit it with a hold-out")
    names, tight = list(policies), at_hand(scenario, bound)
    actors = [
        as_actor(policies[name], scenario, (rdis or {}).get(name), seed, through) for name in names
    ]
    gauges = [estimators.estimator_for(scenario, actor.rdi, not replays, tight) for actor in actors]

    # Rows of `moments`: each policy's estimate, hits, pushes, best and plain reward, in blocks.
    count = len(names)
    moments = Moments(5 * count)
    for requests in _batches(scenario, episodes, seed, replays):
        played = []
        for row, name in enumerate(names):

            def tick(done: int, before: int = row * len(requests)) -> None:
                if progress:
                    progress(moments.count + (before + done - 1) // count)

            with noting(f"while playing {name}"):
                played.append(estimators.play(actors[row], gauges[row], requests, tick))
        most = luck = np.zeros(len(requests))
        if any(gauge.best is None for gauge in gauges):
            most = hindsight.most(scenario, requests)
            luck = luck if replays else hindsight.luck(scenario, requests, most)
        samples = np.empty((5, count, len(requests)))
        for row, (gauge, sums) in enumerate(zip(gauges, played, strict=True)):
            samples[:3, row] = gauge.total(sums, luck), sums.hits, sums.pushes
            samples[3, row] = most - luck if gauge.best is None else gauge.best
            samples[4, row] = sums.rewards
        moments.add(samples.reshape(5 * count, -1))
        if progress:
            progress(moments.count)

    def differences(row: int, same_rdi: bool) -> dict[str, Estimate]:
        return {
            names[other]: moments.difference(row, other)
            for other in range(count)
            if other != row and (actors[other].rdi == actors[row].rdi) == same_rdi
        }

    return {
        names[row]: Score(
            **vars(moments.mean(row)),
            rdi=actors[row].rdi,
            episodes=moments.count,
            method=gauge.method,
            hits=moments.mean(count + row),
            pushes=moments.mean(2 * count + row),
            best=float(moments.means[3 * count + row]),
            best_kind="optimum" if gauge.yardstick == "optimum" else "bound",
            share=moments.ratio(row, 3 * count + row),
            differences=differences(row, True),
            rdi_gaps=differences(row, False),
            regret=gauge.regret(),
            reward=moments.mean(4 * count + row),
            yardstick=gauge.yardstick,
        )
        for row, gauge in enumerate(gauges)
    }


def _setting(where: Any, env: Any) -> tuple[Scenario, UserEnv | None, bool]:
    """The scenario, the env to play through, and whether that asks for the scenario's replays."""
    if not is_env(where):
        return as_scenario(where), None if env is None else UserEnv(env), False
    if env is not None:
        raise ValueError("two envs were given; with env=, the second argument is the scenario")
    through = UserEnv(where)
    if through.scenario is None:
        raise ValueError("this env draws its scenarios; name one: score(policy, scenario, env=env)")
    return through.scenario, through, through.replays


def _batches(scenario: Scenario, episodes: int, seed: int, replays: bool) -> Iterator[IntArray]:
    size = max(1, _BATCH_CELLS // max(scenario.num_items, 10))
    if replays and scenario.replays is not None:
        for start in range(0, len(scenario.replays), size):
            yield scenario.replays[start : start + size]
        return
    rng = np.random.default_rng(seed)
    for start in range(0, episodes, size):
        yield scenario.draw(rng, min(size, episodes - start))
