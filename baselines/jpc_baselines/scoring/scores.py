"""Scores: policies side by side on the same requests."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from jpc_baselines.core.estimator import PLAIN_MEAN, Estimator, Yardstick
from jpc_baselines.families import family_of
from jpc_baselines.playing.actors import as_actor
from jpc_baselines.playing.players import as_player
from jpc_baselines.playing.user_env import UserEnv, is_env
from jpc_baselines.scoring import cross_check, estimation
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_baselines.scoring.regret import Regret
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.core.checks import check_count, check_limit, noting
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import FilePath, IntArray, Rdi
from jpc_env.families import as_problem, check_options

MAX_EPISODES = 1_000_000_000
_BATCH_ENTRIES = 1 << 17
_BATCH_STEPS = 1 << 22
_MEASURES = 6  # of each policy
_ESTIMATE, _HITS, _PUSHES, _BEST, _REWARD, _REQUESTS = range(_MEASURES)
_UNNAMED = "the policy"


@dataclass(frozen=True)
class Score(Estimate):
    """Reward per episode: `mean`, and its 95% interval from `ci_low` to `ci_high`. Never clipped.

    The reward is hits, less the cost of the pushes if they have one. In a chain, each hit counts
    with its value.

    Attributes:
        rdi: The request delay information: what the policy was told of the requests.
        episodes: How many were played.
        method: How `mean` was estimated. If that differs from the plain mean beyond chance, the
            policy saw more than its `rdi` allows: it is warned of, and gets the "plain mean".
        hits: The plain mean of the same episodes' hits.
        pushes: Pushes per episode, wasted ones included.
        best: The best possible under this `rdi`.
        best_kind: Whether `best` is the "optimum" or only a "bound".
        share: `mean / best`. Doing nothing gets 0, so a policy that pays more than it earns is
            negative. None if `best` is 0.
        differences: This policy minus each other one of the same `rdi`, paired.
        rdi_gaps: The same for those of another `rdi`. They know more or less than this policy, so
            the difference shows what that knowledge is worth.
        regret: Where hits were lost; for a causal policy when the optimum is at hand.
        reward: The plain mean of the same episodes' rewards.
        yardstick: What `best` is: "optimum", "tight bound", "linear program" or "noncausal bound".
        hit_ratio: In a chain, the hits over the requests, without each episode's first. Else None.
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
    yardstick: Yardstick | None = None
    hit_ratio: Estimate | None = None

    def __repr__(self) -> str:
        best = {"optimum": "optimum", "tight bound": "tight bound", None: self.best_kind}.get(
            self.yardstick, "loose bound"
        )
        share = f", {self.share.mean:.2%} of the {self.rdi} {best}" if self.share else ""
        unit = "hits" if self.reward in (None, self.hits) else "reward"
        return f"Score({self.mean:.4f} +- {self.margin:.4f} {unit}{share})"


def score(
    policy: Any,
    scenario: ProblemLike | Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    rdi: Rdi | None = None,
    against: Sequence[str] | None = None,
    replays: bool = False,
    env: Any = None,
    bound: TightBound | FilePath | None = None,
    deterministic: bool = True,
) -> Score:
    """Score a policy beside the baselines.

    Args:
        policy: A baseline or its name; an agent; any model with Stable-Baselines3's `predict`,
            which gets batches, masks if it takes them, and its recurrent state; or a function
            from one observation to an action. A function also gets `action_masks` and
            `episode_start` if it has parameters of those names, and batches if it is `batched`.
            It meets its episodes in turn, except in a vector env. A function or class whose first
            parameter is `scenario` makes the policy, or a pair of the policy and its env.
        scenario: Where to play: a problem, or your own env, vector env or `VecEnv`. The
            policy then plays through the env's wrappers, which are frozen meanwhile and put back
            after.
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
        deterministic: Whether a stochastic model takes its most likely action. If False, it draws
            them, from generators seeded by `seed`. A function gets it if it has such a parameter.
    """
    problem = _setting(scenario, env)[0]
    scenario = scenario if is_env(scenario) else problem  # a pipe can be read only once
    if isinstance(against, str):
        against = [against]
    others = {
        name: name
        for name in (family_of(problem).practical(problem) if against is None else against)
    }
    policies = {_UNNAMED: as_player(policy, rdi, deterministic), **others}
    scores = compare(policies, scenario, episodes, seed, replays=replays, env=env, bound=bound)
    return scores[_UNNAMED]


def compare(
    policies: Mapping[str, Any],
    scenario: ProblemLike | Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    rdis: Mapping[str, Rdi] | None = None,
    replays: bool = False,
    env: Any = None,
    bound: TightBound | FilePath | None = None,
    deterministic: bool = True,
    progress: Callable[[int], object] | None = None,
) -> dict[str, Score]:
    """Score named policies on the same requests, each with its differences from the others.

    The arguments are as in `score`; `rdis` gives a policy's `rdi` by its name, and `progress` is
    called now and then with the number of episodes played.
    """
    problem, through, recorded = _setting(scenario, env)
    replays = replays or recorded
    episodes, seed = check_count("episodes", episodes, 2), check_count("seed", seed, 0)
    check_limit("episodes", episodes, MAX_EPISODES)
    check_options(problem, replays=replays)
    if replays and (problem.replays is None or len(problem.replays) < 2):
        raise ValueError(f"{problem} needs two or more replays; fit it with a hold-out")
    family, tight, rdis = family_of(problem), at_hand(problem, bound), rdis or {}
    actors = {
        name: as_actor(as_player(policy, rdis.get(name), deterministic), problem, seed, through)
        for name, policy in policies.items()
    }
    estimators = [
        estimation.estimator_for(problem, a.rdi, not replays, tight) for a in actors.values()
    ]
    moments = Moments(_MEASURES * len(actors))
    for requests in _batches(problem, episodes, seed, replays):
        most = control_variate = np.zeros(len(requests))
        if any(estimator.best is None for estimator in estimators):
            most = family.hindsight(problem, requests)
            if not replays:
                control_variate = family.control_variate(problem, requests, most)
        samples = np.empty((len(actors), _MEASURES, len(requests)))
        for row, ((name, actor), estimator) in enumerate(
            zip(actors.items(), estimators, strict=True)
        ):

            def tick(done: int, before: int = row * len(requests)) -> None:
                if progress:
                    progress(moments.count + (before + done - 1) // len(actors))

            with noting(f"while playing {name}"):
                taken = actor.play(requests, tick)
            played = estimation.replay(estimator, actor.rdi, requests, taken)
            best = most - control_variate if estimator.best is None else estimator.best
            samples[row, _ESTIMATE] = estimator.total(played, control_variate)
            samples[row, _HITS], samples[row, _PUSHES] = played.hits, played.pushes
            samples[row, _BEST], samples[row, _REWARD] = best, played.rewards
            samples[row, _REQUESTS] = played.requests
        moments.add(samples.reshape(-1, len(requests)))
        if progress:
            progress(moments.count)
    return _scores(moments, {name: actor.rdi for name, actor in actors.items()}, estimators)


def _scores(
    moments: Moments, rdis: dict[str, Rdi], estimators: list[Estimator]
) -> dict[str, Score]:
    """`moments` has `_MEASURES` rows for each policy."""
    firsts, trusted = {name: _MEASURES * number for number, name in enumerate(rdis)}, {}
    for (name, first), estimator in zip(firsts.items(), estimators, strict=True):
        pair = first + _ESTIMATE, first + _REWARD
        trusted[name] = pair[
            cross_check.disagree(moments, *pair, estimator.problem, name, rdis[name])
        ]

    def differences(name: str, same_rdi: bool) -> dict[str, Estimate]:
        others = (other for other in rdis if (rdis[other] == rdis[name]) == same_rdi)
        return {o: moments.difference(trusted[name], trusted[o]) for o in others if o != name}

    def score_of(name: str, estimator: Estimator) -> Score:
        first, sound = firsts[name], trusted[name] == firsts[name] + _ESTIMATE
        return Score(
            **vars(moments.mean(trusted[name])),
            rdi=rdis[name],
            episodes=moments.count,
            method=estimator.method if sound else PLAIN_MEAN,
            hits=moments.mean(first + _HITS),
            pushes=moments.mean(first + _PUSHES),
            best=float(moments.means[first + _BEST]),
            best_kind="optimum" if estimator.yardstick == "optimum" else "bound",
            share=moments.ratio(trusted[name], first + _BEST),
            differences=differences(name, True),
            rdi_gaps=differences(name, False),
            regret=estimator.regret() if sound else None,
            reward=moments.mean(first + _REWARD),
            yardstick=estimator.yardstick,
            hit_ratio=moments.ratio(first + _HITS, first + _REQUESTS),
        )

    return {
        name: score_of(name, estimator) for name, estimator in zip(rdis, estimators, strict=True)
    }


def _setting(where: Any, env: Any) -> tuple[Problem, UserEnv | None, bool]:
    """The problem, the env to play through, and whether that asks for the problem's replays."""
    if not is_env(where):
        return as_problem(where), None if env is None else UserEnv(env), False
    if env is not None:
        raise ValueError("two envs were given; with env=, the second argument is the scenario")
    through = UserEnv(where)
    if through.scenario is None:
        raise ValueError("this env draws its scenarios; name one: score(policy, scenario, env=env)")
    return as_problem(through.scenario), through, through.replays


def _batches(problem: Problem, episodes: int, seed: int, replays: bool) -> Iterator[IntArray]:
    most = min(_BATCH_ENTRIES // max(problem.num_items, 10), _BATCH_STEPS // problem.num_slots)
    size = max(1, most // problem.users)
    if replays and problem.replays is not None:
        for start in range(0, len(problem.replays), size):
            yield problem.replays[start : start + size]
        return
    rng = np.random.default_rng(seed)
    for start in range(0, episodes, size):
        yield problem.draw(rng, min(size, episodes - start))
