"""How the stock algorithms train on a chain."""

import numpy as np

from jpc_agents.core import stock
from jpc_agents.core.recipes import Recipe
from jpc_agents.families import row_of
from jpc_agents.settings import Settings
from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch, action_masks
from jpc_env.core.types import BoolArray, Observation
from jpc_env.envs.base import check_replays
from jpc_env.families import check_options

_ROLLOUT = 1_024
_BATCH = 256
_PPO = {"n_epochs": 5, "gamma": 0.9, "gae_lambda": 0.8}  # as on the track `recurring`


def _recipe(chain: Chain, settings: Settings, run_format: int) -> Recipe:
    check_options(chain, settings.rdi)
    check_replays(settings.algo == "replay-ppo", chain)
    stock.network(chain, settings)  # which checks the size
    row = row_of(chain, settings.algo)
    slots = chain.num_slots
    if settings.algo == "dqn":
        return Recipe(row.steps, row.learning_rate, 0, 4, slots, _BATCH)
    count = 2 * max(1, _ROLLOUT // slots // 2)
    return Recipe(row.steps, row.learning_rate, 0, count, slots, _BATCH, options=_PPO)


def _observe(batch: ChainBatch, settings: Settings) -> tuple[Observation, BoolArray]:
    seen = {"buffer": batch.cached.astype(np.int8), "request": batch.request}
    return seen | {"timeslot": batch.slot}, action_masks(batch.cached, batch.request)


STOCK = stock.trainer(_recipe, _observe)
