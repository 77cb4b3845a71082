"""How a cell's agent trains."""

from dataclasses import replace
from functools import partial
from typing import Any

from gymnasium.vector import VectorEnv

from jpc_agents.cell.distillation import RolloutEnv, RolloutPolicy
from jpc_agents.cell.env import CellTrainingEnv
from jpc_agents.cell.features import PER_ITEM, layout_of
from jpc_agents.cell.network import CellItemPolicy
from jpc_agents.core import recipes
from jpc_agents.core.recipes import Recipe, Trainer, idle_features
from jpc_agents.core.shared_requests import GROUP
from jpc_agents.settings import ROLLOUT, Settings
from jpc_baselines.cell.policies import cell_numbers
from jpc_env.cell.model import Cell
from jpc_env.core.checks import check_limit, unsupported
from jpc_env.families import check_options

MAX_FEATURES = 5_000_000
_BATCH, _ROLLOUT = 256, 2_560


def _recipe(cell: Cell, settings: Settings, run_format: int) -> Recipe:
    """A small cell needs more exploration to leave the rule of `index`."""
    check_options(cell, settings.rdi)
    if settings.algo != "maskable-ppo":
        advice = "for stock algorithms in a cell, use score_algorithm or jpc bench --budget"
        raise unsupported("cell", f"agent of algo={settings.algo!r}", advice)
    size, what = (cell.users + PER_ITEM) * cell.scenario.q.size, f"(U + {PER_ITEM}) x L x K"
    check_limit(f"training's {what}", size, MAX_FEATURES, "The baseline 'index' has no limit.")
    # The temperature falls because gains that suit a noisy policy do not suit the agent, which
    # plays without noise. In a small cell with free pushes, exploring to the end matters more.
    steps, entropy, temperature = recipes.STEPS["cell"], 0.03, 0.2
    if cell.users * cell.num_items <= 12:
        steps, entropy, temperature = (steps // 2, 0.1, 0.2) if cell.has_costs else (steps, 0.4, 1)
    chosen = settings.steps or steps, settings.learning_rate or recipes.RATES["cell"]
    count = GROUP * max(2, _ROLLOUT // cell.num_slots // GROUP)
    return Recipe(*chosen, entropy, count, cell.num_slots, _BATCH, temperature)


def _rollout_recipe(cell: Cell, settings: Settings, run_format: int) -> Recipe:
    """A step teaches more, and takes several times as long."""
    recipe = _recipe(cell, replace(settings, algo="maskable-ppo"), run_format)
    return replace(recipe, steps=settings.steps or recipes.STEPS[ROLLOUT])


def _network(kind: type[CellItemPolicy], cell: Cell, settings: Settings) -> tuple[Any, Any]:
    return kind, {"width": settings.width, "layout": layout_of(cell)}


def _env(
    kind: type[CellTrainingEnv], cell: Cell, settings: Settings, count: int, trains: bool
) -> VectorEnv:
    return kind(count, cell, cell_numbers(cell) if trains else (0, 0))


def _prepare(cell: Cell, settings: Settings, model: Any) -> None:
    numbers = cell_numbers(cell)
    model.policy.start_from(numbers, idle_features(CellTrainingEnv(GROUP, cell, numbers), cell))


TRAINER = Trainer(
    _recipe, partial(_network, CellItemPolicy), partial(_env, CellTrainingEnv), _prepare
)
ROLLOUTS = Trainer(
    _rollout_recipe, partial(_network, RolloutPolicy), partial(_env, RolloutEnv), _prepare
)
