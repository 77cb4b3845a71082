"""Your own algorithm: jpc bench --track online --quick --policy examples/my_a2c.py:train"""

from collections.abc import Callable
from typing import Any

from stable_baselines3 import A2C

from jpc_agents import VecEnvAdapter


def train(make_env: Callable[..., Any], steps: int, seed: int) -> A2C:
    env = VecEnvAdapter(make_env(num_envs=16))
    settings = {"learning_rate": 3e-3, "gamma": 0.8, "normalize_advantage": True, "ent_coef": 0.05}
    return A2C("MultiInputPolicy", env, seed=seed, **settings).learn(steps)
