"""A cell's trained agent."""

from functools import cached_property
from typing import Any

import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.cell.features import Features
from jpc_agents.core.agent import Tensors, Trained
from jpc_agents.core.rng_guard import isolated
from jpc_agents.scenario import agent
from jpc_agents.settings import Settings
from jpc_baselines.core.policy import Policy
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.types import IntArray


class CellAgent(Trained, Policy):
    """The agent of one cell, which is its `scenario`. It always takes its most likely action."""

    def __init__(self, cell: Cell, settings: Settings, network: BasePolicy) -> None:
        Trained.__init__(self, settings, network)
        Policy.__init__(self, cell.replace(scenario=cell.scenario.replace(items=None)))

    def act(self, batch: CellBatch) -> IntArray:
        """The network's choice for each observation."""
        if not len(batch.slot):
            return self._idle(batch)
        with isolated(), torch.no_grad():
            features = torch.from_numpy(self._features(batch))
            return self._network(features, deterministic=True)[0].numpy()

    def _packed(self) -> tuple[dict[str, Any], Tensors]:
        header, tensors = agent.pack(self.scenario.scenario)
        return header | {"format": 3, "cell": self.scenario.as_record()}, tensors

    @cached_property
    def _features(self) -> Features:
        discount, later = self._network.get_buffer("numbers").tolist()
        return Features(self.scenario, (discount, later))


def unpack(header: dict[str, Any], tensors: Tensors) -> Cell:
    """The cell in an agent's file."""
    return Cell(agent.unpack(header, tensors), **header["cell"])
