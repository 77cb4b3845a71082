"""Compares settings for the stock algorithms of the track `online`, on a seed that it does not use.

Name algorithms to run only those. `jpc_agents.algorithms.SETTINGS` has the best mean of each.
"""

import sys
from functools import partial
from typing import Any

import numpy as np

from jpc_agents import algorithms
from jpc_baselines import score_algorithm

TASKS = ("tariff", "tastes", "wide")
SEED = 100
_PLAIN = {"normalize_advantage": False, "ent_coef": 0.0}
CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "maskable-ppo": [  # ppo takes the same
        {"learning_rate": 1e-3, "gamma": 0.99, "gae_lambda": 0.95},
        {"learning_rate": 2e-3, "gamma": 0.9, "gae_lambda": 0.8},
        {"learning_rate": 2e-3, "gamma": 0.7, "gae_lambda": 0.8},
        {"learning_rate": 4e-3, "num_envs": 64, "n_steps": 16, "batch_size": 512},
    ],
    "a2c": [
        {"learning_rate": 7e-4, "gamma": 0.99} | _PLAIN,
        {"learning_rate": 2e-3, "gamma": 0.9} | _PLAIN,
        {"learning_rate": 5e-3, "gamma": 0.8} | _PLAIN,
        {"learning_rate": 2e-3, "gamma": 0.9, "normalize_advantage": True, "ent_coef": 0.03},
    ],
    "dqn": [
        {"learning_rate": 1e-3, "gamma": 0.99},
        {"learning_rate": 1e-3, "gamma": 0.8},
        {"learning_rate": 4e-3, "gamma": 0.8},
    ],
}


def main() -> None:
    for name in sys.argv[1:] or CANDIDATES:
        for changes in CANDIDATES[name]:
            algorithm = partial(algorithms.stock, name, **changes)
            scores = [
                score_algorithm(algorithm, task, seed=SEED, episodes=500, against=())
                for task in TASKS
            ]
            shares = [each.share.mean for each in scores if each.share]
            print(name, changes, np.round(shares, 3), f"mean {np.mean(shares):.1%}", flush=True)


if __name__ == "__main__":
    main()
