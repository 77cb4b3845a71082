"""How the stock algorithms train on a chain."""

from jpc_agents.core import recipes, stock
from jpc_agents.core.recipes import Recipe, Trainer
from jpc_agents.settings import Settings
from jpc_env.chain.model import Chain
from jpc_env.envs.base import check_replays
from jpc_env.families import check_options

_ROLLOUT, _BATCH = 1_024, 256
_PPO = {"n_epochs": 5, "gamma": 0.9, "gae_lambda": 0.8}  # as on the track `recurring`


def _recipe(chain: Chain, settings: Settings, run_format: int) -> Recipe:
    check_options(chain, settings.rdi)
    check_replays(settings.algo == "replay-ppo", chain)
    stock.network(chain, settings)  # which checks the size
    steps, slots = settings.steps or recipes.STEPS["chain"], chain.num_slots
    if settings.algo == "dqn":
        return Recipe(steps, settings.learning_rate or recipes.RATES["dqn"], 0, 4, slots, _BATCH)
    rate, count = settings.learning_rate or recipes.RATES["chain"], max(2, _ROLLOUT // slots)
    return Recipe(steps, rate, 0, 2 * (count // 2), slots, _BATCH, options=_PPO)


TRAINER = Trainer(_recipe, stock.network, stock.env)
