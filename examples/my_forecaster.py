"""The three ideas of forecast-ppo at their simplest, for a scenario. Copy this and change it.

jpc bench --track online --quick --policy examples/my_forecaster.py:train
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv, VectorWrapper
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import Tensor, nn

from jpc_agents import VecEnvAdapter

AHEAD = 8
WIDTH = 32


class Forecasts(VectorWrapper):
    """Counts the requests in each slot. It shows their rates ahead, and pays the forecast hits."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.rules = env.unwrapped.scenario
        self.learns = True
        self.requested, self.waited = np.zeros(
            (2, self.rules.num_slots + AHEAD, self.rules.num_items)
        )
        self.single_observation_space = Box(0, np.inf, (self.rules.num_items, 3 + AHEAD))

    def reset(self, **options: Any) -> Any:
        self.seen, info = self.env.reset(**options)
        return self.features(), info

    def step(self, actions: Any) -> Any:
        slot = self.seen["timeslot"][0]
        waiting = 1 - self.seen["outdated"]
        self.seen, _, *rest = self.env.step(actions)
        if self.learns:
            self.waited[slot] += waiting.sum(0)
            self.requested[slot] += (waiting * self.seen["outdated"]).sum(0)
        costs = self.rules.costs[slot] * (actions[:, 0] < self.rules.num_items)
        return self.features(), self.seen["buffer"] @ self.rates()[0] - costs, *rest

    def rates(self) -> np.ndarray:
        ahead = self.seen["timeslot"][0] + np.arange(AHEAD)
        return self.requested[ahead] / (self.waited[ahead] + 1)

    def features(self) -> np.ndarray:
        cached = self.seen["buffer"][..., None]
        live = 1 - self.seen["outdated"][..., None]
        cost = self.rules.costs[min(self.seen["timeslot"][0], self.rules.num_slots - 1)]
        return np.concatenate(
            [cached, live, 4 * cost * live, 4 * live * self.rates().T], 2, dtype="f"
        )


class SharedLayers(nn.Module):
    """One network for all items: each gets its logits from its own features and their mean."""

    def __init__(self) -> None:
        super().__init__()
        self.encode = nn.Sequential(nn.Linear(3 + AHEAD, WIDTH), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 3))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        items = features.unflatten(1, (-1, 3 + AHEAD))
        codes = self.encode(nn.functional.pad(items, (0, 0, 0, 1)))  # the last row is "none"
        outputs = self.head(torch.cat([codes, codes.mean(1, True).expand_as(codes)], 2))
        return outputs[..., :2].transpose(1, 2).flatten(1), outputs[..., 2:].mean(1)

    def forward_actor(self, features: Tensor) -> Tensor:
        return self(features)[0]

    def forward_critic(self, features: Tensor) -> Tensor:
        return self(features)[1]


class SharedPolicy(MaskableActorCriticPolicy):
    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        self.mlp_extractor = SharedLayers()
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1))


def train(make_env: Callable[..., Any], steps: int, seed: int) -> tuple[MaskablePPO, VectorEnv]:
    env = Forecasts(make_env(num_envs=16))
    settings = {"n_steps": 32, "batch_size": 256, "n_epochs": 3, "gamma": 0.9, "gae_lambda": 0.7}
    model = MaskablePPO(SharedPolicy, VecEnvAdapter(env), 1e-2, seed=seed, **settings).learn(steps)
    env.learns = False  # the score plays through this env, and must not teach it
    return model, env
