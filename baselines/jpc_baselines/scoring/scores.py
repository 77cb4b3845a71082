"""Scores: policies side by side on the same requests."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.core.estimator import PLAIN_MEAN, Estimator
from jpc_baselines.families import family_of, practical
from jpc_baselines.playing.performers import Performer, as_performer
from jpc_baselines.playing.players import as_player
from jpc_baselines.playing.user_env import UserEnv, is_env
from jpc_baselines.scoring import cross_check, estimation
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_baselines.scoring.recorded import Recording
from jpc_baselines.scoring.result import Score
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.core.checks import check_count, check_limit, noting
from jpc_env.core.problem import Problem, ProblemLike
from jpc_env.core.types import FilePath, FloatArray, IntArray, Rdi
from jpc_env.families import as_problem, check_options

MAX_EPISODES = 1_000_000_000
_BATCH_ENTRIES = 1 << 17
_BATCH_STEPS = 1 << 22
_UNNAMED = "the policy"


class _Measures(NamedTuple):
    """What is measured of a policy in each episode. Or the rows of `Moments` for that."""

    estimate: Any
    hits: Any
    pushes: Any
    best: Any
    reward: Any
    requests: Any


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
            It meets its episodes in turn, in any env. A function or class whose first parameter
            is `scenario` makes the policy, or a pair of the policy and its env. On a
            trace it may be an evictor, and a causal one is given the rules without the requests.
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
    others = {name: name for name in (practical(problem) if against is None else against)}
    policies = {_UNNAMED: as_player(policy, rdi, deterministic), **others}
    scores = _compare([_UNNAMED], policies, scenario, episodes, seed, {}, replays, env, bound)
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
    players = {name: as_player(each, None, deterministic) for name, each in policies.items()}
    about = scenario, episodes, seed, rdis or {}, replays, env, bound
    return _compare(list(policies), players, *about, progress or int)


def _compare(
    wanted: list[str],
    policies: Mapping[str, Any],
    scenario: Any,
    episodes: int,
    seed: int,
    rdis: Mapping[str, Rdi],
    replays: bool,
    env: Any,
    bound: TightBound | FilePath | None,
    report: Callable[[int], object] = int,
) -> dict[str, Score]:
    """The scores of the `wanted` policies at least."""
    problem, through, recorded = _setting(scenario, env)
    replays = replays or recorded
    episodes = count_episodes(problem, episodes)
    seed = check_count("seed", seed, 0)
    check_options(problem, replays=replays)
    if replays and (problem.replays is None or len(problem.replays) < 2):
        raise ValueError(f"{problem} needs two or more replays; fit it with a hold-out")
    tight = at_hand(problem, bound)
    entrants = {}
    for name, policy in policies.items():
        player = as_player(policy, rdis.get(name))
        entrants[name] = as_performer(player, problem, seed, through, replays)
    if problem.is_recorded:
        recording = Recording(problem, entrants)
        played_at_once = entrants if through and through.own_step else wanted  # to check its reward
        scores = {name: recording.score(name) for name in played_at_once}
        report(1)
        return scores
    estimators = {
        name: estimation.estimator_for(problem, each.rdi, not replays, tight)
        for name, each in entrants.items()
    }
    moments = Moments(len(_Measures._fields) * len(entrants))
    for requests in _batches(problem, episodes, seed, replays):
        most, control_variate = _hindsight(problem, requests, estimators.values(), replays)
        samples: list[FloatArray] = []
        for number, (name, entrant) in enumerate(entrants.items()):

            def tick(done: int, before: int = number * len(requests)) -> None:
                report(moments.count + (before + done - 1) // len(entrants))

            with noting(f"while playing {name}"):
                taken = entrant.play(requests, tick)
            estimator = estimators[name]
            played = estimator.replay(entrant.rdi, requests, taken)
            del taken  # it may be long
            measures = _Measures(
                estimate=estimator.total(played, control_variate),
                hits=played.hits,
                pushes=played.pushes,
                best=most - control_variate if estimator.best is None else estimator.best,
                reward=played.rewards,
                requests=played.requests,
            )
            samples += np.broadcast_arrays(*measures)
        moments.add(np.array(samples))
        report(moments.count)
    return _scores(moments, entrants, estimators)


def count_episodes(problem: Problem, episodes: int) -> int:
    """How many of so many episodes are played. An interval needs two."""
    episodes = check_count("episodes", episodes, 1 if problem.is_recorded else 2)
    check_limit("episodes", episodes, MAX_EPISODES)
    return 1 if problem.is_recorded else episodes


def _hindsight(
    problem: Problem, requests: IntArray, estimators: Iterable[Estimator], replays: bool
) -> tuple[FloatArray, FloatArray]:
    """The most that each episode allows and its control variate, or zeros if none needs them."""
    family = family_of(problem)
    zeros = np.zeros(len(requests))
    if all(estimator.best is not None for estimator in estimators):
        return zeros, zeros
    most = family.hindsight(problem, requests)
    return most, zeros if replays else family.estimation.control_variate(problem, requests, most)


def _scores(
    moments: Moments, entrants: dict[str, Performer], estimators: dict[str, Estimator]
) -> dict[str, Score]:
    """`moments` has the `_Measures` of each policy in turn."""
    numbers = np.arange(len(moments.means)).reshape(len(entrants), -1).tolist()
    rows = dict(zip(entrants, map(_Measures._make, numbers), strict=True))
    trusted = {}
    for name, own in rows.items():
        problem = estimators[name].problem
        rdi = entrants[name].rdi
        disagree = cross_check.disagree(moments, own.estimate, own.reward, problem, name, rdi)
        trusted[name] = own.reward if disagree else own.estimate

    def score_of(name: str) -> Score:
        own = rows[name]
        estimator = estimators[name]
        rdi = entrants[name].rdi
        sound = trusted[name] == own.estimate
        minus = {other: moments.difference(trusted[name], trusted[other]) for other in rows}
        del minus[name]
        problem = estimator.problem
        best = float(moments.means[own.best])
        least = 0 - problem.num_slots * float(problem.costs.max())  # every push is wasted
        most = best if sound and estimator.best is not None else math.inf
        share = moments.ratio(trusted[name], own.best)
        return Score(
            **vars(moments.mean(trusted[name]).within(least, most)),
            rdi=rdi,
            episodes=moments.count,
            method=estimator.method if sound else PLAIN_MEAN,
            hits=moments.mean(own.hits).within(low=0),
            pushes=moments.mean(own.pushes).within(0, problem.num_slots),
            best=best,
            best_kind=estimator.best_kind,
            share=share and share.within(least / best, 1 if sound else math.inf),
            differences={other: minus[other] for other in minus if entrants[other].rdi == rdi},
            rdi_gaps={other: minus[other] for other in minus if entrants[other].rdi != rdi},
            regret=estimator.regret() if sound else None,
            reward=moments.mean(own.reward).within(least, most),
            yardstick=estimator.yardstick,
            hit_ratio=_fraction(moments, own.hits, own.requests),
            used_pushes=None,
            byte_hit_ratio=None,
            late=None,
            fetches=None,
        )

    return {name: score_of(name) for name in entrants}


def _fraction(moments: Moments, part: int, whole: int) -> Estimate | None:
    """The ratio of two counts. None if the whole is 0."""
    ratio = moments.ratio(part, whole)
    return ratio and ratio.within(0, 1)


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
