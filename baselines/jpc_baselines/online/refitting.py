"""Makes a learning algorithm of any learner: play, and learn again from all requests seen."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jpc_baselines.families import family_of, make
from jpc_baselines.playing.players import Player
from jpc_env.core.checks import unsupported
from jpc_env.core.types import IntArray

_FIRST_EPISODES = 8


def refitting(learner: str, make_env: Callable[..., Any], steps: int, seed: int) -> Any:
    """Play in rounds that double the episodes seen, and give the learner all of them after each.

    The first round is played at random. Requests do not depend on actions and the observation
    shows each one, so there is nothing to explore.
    """
    first = make_env()
    if first.rdi != "causal":
        raise ValueError(
            f"{learner} learns from the requests that causal RDI shows, not {first.rdi}"
        )
    rules = first.scenario
    if not family_of(rules).has_learners:
        raise unsupported(rules.family, f"{learner!r} from play", "that learns from recorded users")
    known = rules.with_no_demand()
    policy, seen = make("random", known, seed=seed), np.empty((0, rules.num_items), np.int64)
    while count := min(max(len(seen), _FIRST_EPISODES), steps // rules.num_slots - len(seen)):
        seen = np.vstack([seen, _play(policy, make_env(num_envs=count))])
        sample = known._counting(seen)
        made = Player(learner).learn(sample, seed).policy
        policy = make(made, sample) if isinstance(made, str) else made
    return policy


def _play(policy: Any, envs: Any) -> IntArray:
    """One episode in each copy. An item's request slot is how many slots it stayed unrequested."""
    observations, _ = envs.reset()
    requests = np.zeros(observations["outdated"].shape, np.int64)
    for _ in range(envs.scenario.num_slots):
        observations = envs.step(policy.predict(observations)[0])[0]
        requests += observations["outdated"] == 0
    return requests
