"""Stable-Baselines3's PPO on a trace: python examples/trace_ppo.py

As an algorithm: jpc bench --track traces-v2 --quick --policy examples/trace_ppo.py:train
"""

from collections.abc import Callable
from typing import Any

from stable_baselines3 import PPO

import jpc_baselines
from jpc_agents import VecEnvAdapter
from jpc_env.vector_wrappers import Candidates, HindsightReward

COPIES = 8


def train(make_env: Callable[..., Any], steps: int, seed: int) -> PPO:
    # Guesses come from a window's own past, so in a short one no push pays.
    window = min(steps // COPIES, make_env().scenario.warmup - 1)
    envs = make_env(num_envs=COPIES, num_slots=window)  # of the warm-up, from random starts
    envs = HindsightReward(Candidates(envs))  # each choice is paid at once, so gamma is 0
    settings = {"n_steps": 128, "batch_size": 256, "n_epochs": 5, "learning_rate": 2e-3}
    model = PPO("MlpPolicy", VecEnvAdapter(envs), gamma=0, ent_coef=0.1, seed=seed, **settings)
    return model.learn(steps)


if __name__ == "__main__":
    result = jpc_baselines.score_algorithm(train, "sqlite", steps=200_000)
    print(f"{result.share.mean:.1%} of the hindsight optimum, which is noncausal")
    print(f"hit ratio {result.hit_ratio.mean:.1%}, with {result.pushes.mean:,.0f} pushes")
    print(f"reward minus that of LRU: {result.differences['lru'].mean:+,.0f}")
