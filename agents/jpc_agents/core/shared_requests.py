"""Takes the noise of the requests out of PPO's advantages.

Good actions differ by hundredths of a hit, while one request moves a return by a whole one. So
envs train in groups that meet the same requests, and an action is judged against the others of
its group. Requests do not depend on actions, so this baseline leaves the gradient's direction
unbiased.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer

from jpc_env.core.requests import RequestSource
from jpc_env.core.types import IntArray

GROUP = 8


class SharedRequests(RequestSource):
    """Each run of `GROUP` copies meets the same episode."""

    def draw(self, problem: Any, rng: np.random.Generator, count: int) -> IntArray:
        return np.repeat(problem.draw(rng, count // GROUP), GROUP, axis=0)


class GroupedBuffer(MaskableRolloutBuffer):
    """Centres the advantages of each group in each slot. The critic's targets stay as they are."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """GAE, less the group's mean."""
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(self.buffer_size, -1, GROUP)
        groups -= groups.mean(axis=2, keepdims=True)
