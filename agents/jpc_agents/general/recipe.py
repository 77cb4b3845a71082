"""How the general agent trains: on generated scenarios, or from its weights on one."""

from typing import Any

from jpc_agents.core import inference
from jpc_agents.core.recipes import Recipe, Trainer
from jpc_agents.general.env import BLOCK, GeneralEnv
from jpc_agents.general.network import GeneralPolicy
from jpc_agents.general.shortlist import Shortlist
from jpc_agents.settings import Settings
from jpc_env.core.types import IntArray
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.spaces import Batch


def _recipe(scenario: Scenario | None, settings: Settings, run_format: int) -> Recipe:
    fixed = ("algo", "rdi", "width") if settings.start else ("algo", "rdi")
    for field in fixed:
        needed = getattr(Settings(), field)
        asked = getattr(settings, field)
        if asked != needed:
            raise ValueError(f"the general agent has {field}={needed!r}, and cannot take {asked!r}")
    steps = 300_000 if scenario else 14_000_000
    rate, entropy = (1e-3, 0.005) if settings.start else (3e-3, 0.02)
    return Recipe(steps, rate, entropy, 16 * BLOCK, 32, batch_steps=512)


def _actor(scenario: Scenario, settings: Settings, policy: GeneralPolicy) -> Any:
    weights = inference.weights_of(policy.network)
    shortlist = Shortlist(scenario)

    def act(batch: Batch) -> IntArray:
        shown = shortlist(batch)
        return shown.in_scenario(inference.best_actions(weights, shown.features))

    return act


TRAINER = Trainer(
    recipe=_recipe,
    network=lambda scenario, settings: (GeneralPolicy, {"width": settings.width}),
    env=lambda scenario, settings, count, trains: GeneralEnv(count, scenario),
    actor=_actor,
)
