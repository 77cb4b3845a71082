"""What `ExpectedReward` pays, for a single env and for a vector env alike."""

from typing import Any

import numpy as np

from jpc_env import families
from jpc_env.core.env import BaseEnv
from jpc_env.core.types import FloatArray
from jpc_env.stacks import problem_of


class Expectation:
    """Turns the rewards of `env` into the same, plus expected hits, minus real hits.

    All arrays have an entry for each copy of the env.
    """

    def __init__(self, env: Any, wrapper: object, early: bool) -> None:
        self._problem, self._rdi = problem_of(env, wrapper)
        families.features_of(self._problem, "ExpectedReward")
        self._base = env.unwrapped
        # Under noncausal RDI the hits that it expects are the real ones.
        if any(self._of_each("replays")) and self._rdi != "noncausal":
            raise ValueError(
                "ExpectedReward pays the hits that the model expects, and with replays=True the "
                "recorded episodes need not follow the model; leave out one of the two"
            )
        self._early = early
        copies = getattr(self._base, "num_envs", 1)
        self._carried = np.zeros(copies)
        self._slots = np.zeros(copies, np.int64)

    def start(self, observations: Any, is_reset: Any = True) -> None:
        """Take in the first observations of the copies that have been reset."""
        _, carried = self._expected_hits(observations, self._carried)
        self._carried = np.where(is_reset, carried, self._carried)
        self._slots = np.where(is_reset, observations["timeslot"], self._slots)

    def pay(self, observations: Any, rewards: Any) -> FloatArray:
        """The rewards for a step that led to these observations, and for which `env` paid these."""
        slots = np.ravel(observations["timeslot"])
        has_played = slots > 0  # a step may only reset
        if (has_played & (slots != self._slots + 1)).any():
            raise ValueError(
                "ExpectedReward must see every slot; put it inside any wrapper that repeats actions"
            )
        self._slots = slots.copy()
        expected, self._carried = self._expected_hits(observations, self._carried)
        # The problem's own reward is the real hits less the costs. In this order, an env that adds
        # nothing to it gets no rounding error.
        own_rewards, costs = self._last_slot()
        paid = (rewards - own_rewards) + (expected - costs)
        return np.where(has_played, paid, rewards)

    def _expected_hits(
        self, observations: Any, carried: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        features = families.features_of(self._problem, "ExpectedReward")
        return features.expected_hits(observations, self._problem, self._rdi, carried, self._early)

    def _last_slot(self) -> tuple[FloatArray, FloatArray]:
        """The problem's own rewards for the slot played last, and the costs of its pushes."""
        own_rewards = []
        costs = []
        for rewards, paid in self._of_each("_last_slot"):
            own_rewards.append(rewards)
            costs.append(np.zeros_like(rewards) if paid is None else paid)
        return np.concatenate(own_rewards), np.concatenate(costs)

    def _of_each(self, name: str) -> Any:
        """An attribute of the env at the bottom, or of each one in a sync or async vector env."""
        if isinstance(self._base, BaseEnv):
            return [getattr(self._base, name)]
        return self._base.call(name)
