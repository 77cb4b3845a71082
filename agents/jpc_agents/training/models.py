"""From a run to an untrained Stable-Baselines3 model, and one rollout of its training."""

import warnings
from dataclasses import replace
from typing import Any

from gymnasium.vector import VectorEnv
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm

from jpc_agents.adapter import VecEnvAdapter
from jpc_agents.core.agent import Trained
from jpc_agents.core.network import ItemPolicy
from jpc_agents.core.recipes import Recipe, trainer_of
from jpc_agents.core.shared_requests import GroupedBuffer
from jpc_agents.families import family_of, resolve
from jpc_agents.saved.runs import Run

_GROUPED = {"n_epochs": 2, "gamma": 1.0, "gae_lambda": 0.9, "rollout_buffer_class": GroupedBuffer}


def recipe_for(run: Run) -> Recipe:
    """Fill in the defaults, or refuse a run that cannot be done."""
    trainer = trainer_of(run.scenario, run.settings, run.is_general)
    asked = run.settings
    recipe = trainer.recipe(run.scenario, asked, run.format)
    steps = asked.steps or recipe.steps
    rate = asked.learning_rate or recipe.learning_rate
    return replace(recipe, steps=steps, learning_rate=rate)


def agent_of(run: Run, model: BaseAlgorithm) -> Trained:
    """The agent that has this model's network."""
    kind = resolve(family_of(run.scenario).agent)
    return kind._new(run.scenario, run.settings, model.policy, run.is_general)


def make_model(run: Run, recipe: Recipe, env: VectorEnv | None = None) -> BaseAlgorithm:
    """An untrained model with its env, or with this one in its place."""
    trainer = trainer_of(run.scenario, run.settings, run.is_general)
    kind, options = trainer.network(run.scenario, run.settings)
    common: dict[str, Any] = {"learning_rate": recipe.learning_rate, "policy_kwargs": options}
    common |= {"policy": kind, "device": "cpu"}
    common["env"] = VecEnvAdapter(
        env or trainer.env(run.scenario, run.settings, recipe.num_envs, True)
    )
    if run.settings.algo == "dqn":
        return DQN(buffer_size=100_000, train_freq=1, **common)
    common |= {"n_steps": recipe.rollout_slots, "batch_size": _batch_size(recipe)}
    if not issubclass(kind, ItemPolicy):
        stock = PPO if run.settings.algo == "ppo" else MaskablePPO
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return stock(**common, **recipe.options)
    model = MaskablePPO(**common, **(recipe.options or _GROUPED))
    trainer.prepare(run.scenario, run.settings, model)
    return model


def learn_once(model: BaseAlgorithm, recipe: Recipe, left: float) -> None:
    """Train on one rollout, given the share of the run that is `left`."""
    options: dict[str, Any] = {"reset_num_timesteps": False, "log_interval": None}
    if isinstance(model, DQN):  # the stock schedule: from 1 to 0.05 over the first tenth
        model.exploration_schedule = lambda _: max(0.05, 1 - 9.5 * (1 - left))
    elif isinstance(model, MaskablePPO) and isinstance(model.policy, ItemPolicy):
        model.lr_schedule = lambda _: recipe.learning_rate * left
        # Without early entropy, some seeds settle before they find the speculative push.
        entropy = recipe.entropy * left**2
        temperature = recipe.temperature ** (1 - left)
        model.ent_coef = model.policy.explore(entropy, temperature)
        options["use_masking"] = False  # the network reads the masks off its features
    model.learn(recipe.num_envs * recipe.rollout_slots, **options)


def _batch_size(recipe: Recipe) -> int:
    """The divisor of a rollout that is nearest to `batch_steps`, if that is at least a quarter.

    Otherwise it is the nearest size whose last batch is at least half full.
    """
    steps = recipe.num_envs * recipe.rollout_slots
    about = recipe.batch_steps
    sizes = sorted(range(2, 2 * about), key=lambda size: abs(size - about))
    divisor = next((size for size in sizes if steps % size == 0), 0)
    if divisor >= min(steps, about / 4):
        return divisor
    return next(size for size in sizes if -steps % size <= size / 2)
