"""Takes the luck of the requests out of PPO's advantages.

Good actions differ by hundredths of a hit, while one request moves a return by a whole one. So
envs train in groups that meet the same requests, and an action is judged against the others of
its group. Requests do not depend on actions, so this baseline leaves the gradient's direction
unbiased.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer

from jpc_agents.core.network import only_for_room
from jpc_env import JPCVectorEnv
from jpc_env.scenario.dynamics import Episodes

GROUP = 8


class SharedRequestsEnv(JPCVectorEnv):
    """Each run of `GROUP` copies meets the same requests."""

    def step(self, actions: Any) -> Any:
        """Play one slot, with the actions that the agent makes of these."""
        if self.scenario.has_costs:
            actions = only_for_room(actions, self.scenario.num_items)
        return super().step(actions)

    def _start(self, requests: Any = None) -> Episodes:
        drawn = self._draw(self.scenario, self.np_random, self.num_envs // GROUP)
        return super()._start(np.repeat(drawn, GROUP, axis=0) if requests is None else requests)


class GroupedBuffer(MaskableRolloutBuffer):
    """Centres the advantages of each group in each slot. The critic's targets stay as they are."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """GAE, less the group's mean."""
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(self.buffer_size, -1, GROUP)
        groups -= groups.mean(axis=2, keepdims=True)
