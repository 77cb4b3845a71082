"""Makes a learning algorithm of any learner: play, and learn again from all requests seen."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jpc_baselines.families import learning_of, make
from jpc_baselines.playing.players import Player
from jpc_env.core.types import Observation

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
    learning = learning_of(rules, f"learner {learner!r}")
    known = rules.with_no_demand()
    policy = make("random", known, seed=seed)
    seen = []
    played = 0
    while count := min(max(played, _FIRST_EPISODES), steps // rules.num_slots - played):
        seen.append(learning.requests_seen(_play(policy, make_env(num_envs=count))))
        sample = known._counting(np.vstack(seen))
        played = played + count
        made = Player(learner).learn(sample, seed).policy
        policy = make(made, sample) if isinstance(made, str) else made
    return policy


def _play(policy: Any, envs: Any) -> Iterator[Observation]:
    """All that one episode in each copy shows."""
    observation = envs.reset()[0]
    state = None
    yield observation
    for _ in range(envs.scenario.num_slots):
        actions, state = policy.predict(observation, state)
        observation = envs.step(actions)[0]
        yield observation
