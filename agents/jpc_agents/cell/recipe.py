"""How a cell's agent trains."""

from functools import partial
from typing import Any

import torch
from gymnasium.vector import VectorEnv

from jpc_agents.cell.distillation import RolloutEnv, RolloutPolicy
from jpc_agents.cell.env import CellTrainingEnv
from jpc_agents.cell.features import PER_ITEM, Features, layout_of
from jpc_agents.cell.network import CellItemPolicy
from jpc_agents.core.recipes import Recipe, Trainer, idle_features
from jpc_agents.core.rng_guard import isolated
from jpc_agents.core.shared_requests import GROUP
from jpc_agents.families import row_of
from jpc_agents.settings import Settings
from jpc_baselines.cell.policies import cell_numbers
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.checks import check_limit
from jpc_env.core.types import IntArray
from jpc_env.families import check_options

MAX_FEATURES = 5_000_000
_BATCH = 256
_ROLLOUT = 2_560


def _recipe(cell: Cell, settings: Settings, run_format: int) -> Recipe:
    """A small cell needs more exploration to leave the rule of `index`."""
    check_options(cell, settings.rdi)
    size = (cell.users + PER_ITEM) * cell.scenario.q.size
    what = f"(U + {PER_ITEM}) x L x K"
    check_limit(f"training's {what}", size, MAX_FEATURES, "The baseline 'index' has no limit.")
    # The temperature falls because gains that suit a noisy policy do not suit the agent, which
    # plays without noise. In a small cell with free pushes, exploring to the end matters more.
    row = row_of(cell, settings.algo)
    entropy = 0.03
    temperature = 0.2
    steps = row.steps
    is_small = cell.users * cell.num_items <= 12
    if is_small and cell.has_costs:
        steps = steps // 2 if settings.algo == "maskable-ppo" else steps
        entropy = 0.1
    elif is_small:
        entropy = 0.4
        temperature = 1
    count = GROUP * max(2, _ROLLOUT // cell.num_slots // GROUP)
    return Recipe(steps, row.learning_rate, entropy, count, cell.num_slots, _BATCH, temperature)


def _network(kind: type[CellItemPolicy], cell: Cell, settings: Settings) -> tuple[Any, Any]:
    return kind, {"width": settings.width, "layout": layout_of(cell)}


def _env(
    kind: type[CellTrainingEnv], cell: Cell, settings: Settings, count: int, trains: bool
) -> VectorEnv:
    return kind(count, cell, cell_numbers(cell) if trains else (0, 0))


def _prepare(cell: Cell, settings: Settings, model: Any) -> None:
    numbers = cell_numbers(cell)
    model.policy.start_from(numbers, idle_features(CellTrainingEnv(GROUP, cell, numbers), cell))


def _actor(cell: Cell, settings: Settings, policy: CellItemPolicy) -> Any:
    discount, later = policy.numbers.tolist()
    features = Features(cell, (discount, later))

    def act(batch: CellBatch) -> IntArray:
        with isolated(), torch.no_grad():
            return policy(torch.from_numpy(features(batch)), deterministic=True)[0].numpy()

    return act


def _trainer(policy: type[CellItemPolicy], env: type[CellTrainingEnv]) -> Trainer:
    return Trainer(_recipe, partial(_network, policy), partial(_env, env), _actor, _prepare)


TRAINER = _trainer(CellItemPolicy, CellTrainingEnv)
ROLLOUTS = _trainer(RolloutPolicy, RolloutEnv)
