"""A chain's trained agent."""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from jpc_agents.core import stock
from jpc_agents.core.agent import Tensors, Trained
from jpc_agents.core.rng_guard import isolated
from jpc_agents.forecast.network import Actor
from jpc_agents.settings import Settings
from jpc_baselines.core.policy import Policy
from jpc_env.chain import spaces
from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch
from jpc_env.core.types import IntArray


class ChainAgent(Trained, Policy):
    """The agent of one chain, which is its `scenario`. It always takes its most likely action."""

    def __init__(self, chain: Chain, settings: Settings, network: BasePolicy) -> None:
        Trained.__init__(self, settings, network)
        Policy.__init__(self, chain.replace(items=None, replays=None))

    def act(self, batch: ChainBatch) -> IntArray:
        """The network's choice for each observation."""
        if not len(batch.slot):
            return self._idle(batch)
        if self.settings.forecasts:
            return self._actor(batch)
        seen = {
            "buffer": batch.cached.astype(np.int8),
            "request": batch.request,
            "timeslot": batch.slot,
        }
        masks = spaces.action_masks(batch.cached, batch.request)
        with isolated():
            return stock.best_actions(self._network, self.scenario, seen, masks)

    @cached_property
    def _actor(self) -> Actor:
        return Actor(self._network)

    def _packed(self) -> tuple[dict[str, Any], Tensors]:
        fields = self.scenario.as_arguments()
        transitions = torch.tensor(fields.pop("transitions"), dtype=torch.float64)
        return {"format": 4, "chain": fields}, {"transitions": transitions}


def unpack(header: dict[str, Any], tensors: Tensors) -> Chain:
    """The chain in an agent's file."""
    return Chain(tensors["transitions"].numpy(), **header["chain"])
