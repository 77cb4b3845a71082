"""`rollout-ppo`: distils rollouts of `index` into a cell's agent, beside PPO.

PPO hears of one push in a step, amid the luck of all later ones. A rollout compares several on the
same future. In training, the pushes and their returns ride behind the features in the observation,
and only the loss reads them. It regresses the pushes' logits on their returns.
"""

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector.utils import batch_space
from torch import Tensor

from jpc_agents.cell.env import CellTrainingEnv
from jpc_agents.cell.features import layout_of
from jpc_agents.cell.network import SHARPNESS, CellItemPolicy, Judged
from jpc_agents.core.network import DistillingPolicy
from jpc_baselines.cell import rollouts
from jpc_baselines.scenario.index import Numbers
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.types import Floats

_PUSHES = 5
_LEAST_WORTH = 0.6  # of the cost; where no push is worth so much to `index`, none is rolled out
_WEIGHT = 2.0  # of the regression, beside PPO's loss
_FUTURES = 2  # for each state


class RolloutEnv(CellTrainingEnv):
    """Adds to the features some pushes, and their returns less the mean one, in logits."""

    def __init__(self, num_envs: int, cell: Cell, numbers: Numbers) -> None:
        super().__init__(num_envs, cell, numbers)
        self._options = min(_PUSHES, cell.num_items) + 1
        size = sum(layout_of(cell)) + 2 * self._options
        self.single_observation_space = Box(-np.inf, np.inf, (size,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def _observe(self, batch: CellBatch) -> Floats:
        """A state with no rollouts gets "no push" for each option, which teaches nothing."""
        cell = self._cell
        rule = self._features.rule
        slot = batch.slot[0]
        lessons = np.zeros((len(batch.slot), 2, self._options), np.float32)
        lessons[:, 0] = cell.num_items
        if slot < cell.num_slots - 1:
            choice = rule(batch.users, batch.channel, explain=True)
            least = _LEAST_WORTH * cell.costs[slot, batch.channel]
            rows = np.flatnonzero(choice.worths.max(axis=1) > least)
            if len(rows):
                actions = rollouts.candidates(cell, batch, choice, _PUSHES)[rows]
                returns = rollouts.returns(
                    cell, rule, batch.take(rows), actions, _FUTURES, self.np_random
                )
                returns -= returns.mean(axis=1, keepdims=True)
                lessons[rows, 0] = actions[..., 0]
                lessons[rows, 1] = returns * SHARPNESS / (cell.users * self._features.unit)
        return np.hstack([super()._observe(batch), lessons.reshape(len(lessons), -1)])


class RolloutPolicy(DistillingPolicy, CellItemPolicy):
    """Regresses the pushes' logits on their returns."""

    def distillation_loss(self, obs: Tensor, judged: Judged) -> Tensor:
        """Only differences count, and a push counts as much as the policy would choose it."""
        pushes, returns = obs[:, sum(self._layout) :].chunk(2, 1)
        logits = judged.push_logits.gather(1, pushes.long()) * self.temperature
        weights = logits.detach().softmax(1)
        errors = (logits - returns) * (weights > 0)
        errors = errors - (weights * errors).sum(1, keepdim=True)
        return _WEIGHT * (weights * errors**2).sum(1)
