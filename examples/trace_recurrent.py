"""A recurrent policy on a trace, with a feature of its own: python examples/trace_recurrent.py"""

from collections.abc import Callable
from typing import Any

import numpy as np
from sb3_contrib import RecurrentPPO

import jpc_baselines
import jpc_env
from jpc_env.wrappers import Candidates, HindsightReward


def recent_share(items: np.ndarray, past: np.ndarray) -> np.ndarray:
    """Each item's share of the last 16 requests."""
    return (items[:, None] == past[-16:]).mean(axis=1)


def train(make_env: Callable[..., Any], steps: int, seed: int) -> tuple[RecurrentPPO, Any]:
    env = Candidates(make_env(), pushes=3, cached=4, features={"recent_share": recent_share})
    env = HindsightReward(env)  # each choice is paid at once, so gamma is 0
    network = {"lstm_hidden_size": 32, "shared_lstm": True, "enable_critic_lstm": False}
    settings = {"n_steps": 256, "gamma": 0, "learning_rate": 2e-3, "ent_coef": 0.05}
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs=network, seed=seed, **settings)
    return model.learn(steps), env  # the score plays through this env, and carries the LSTM's state


if __name__ == "__main__":
    trace = jpc_env.JPCTraceEnv("sqlite").trace.with_num_slots(40_000)
    result = jpc_baselines.score_algorithm(train, trace, steps=20_000)
    for point in result.lead_curve:
        print(f"{point.steps:6,} steps: share minus that of LRU {point.mean:+.1%}")
    print(f"scored reward minus that of LRU: {result.differences['lru'].mean:+,.0f}")
