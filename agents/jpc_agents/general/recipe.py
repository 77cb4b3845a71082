"""How the general agent trains: on generated scenarios, or from its weights on one."""

from jpc_agents.core import recipes
from jpc_agents.core.recipes import Recipe, Trainer
from jpc_agents.general.env import BLOCK, GeneralEnv
from jpc_agents.general.network import GeneralPolicy
from jpc_agents.settings import GENERAL, GENERATED, Settings
from jpc_env.scenario.model import Scenario


def _recipe(scenario: Scenario | None, settings: Settings, run_format: int) -> Recipe:
    for field in ("algo", "rdi", "width") if settings.start else ("algo", "rdi"):
        needed, asked = getattr(Settings(), field), getattr(settings, field)
        if asked != needed:
            raise ValueError(f"the general agent has {field}={needed!r}, and cannot take {asked!r}")
    kind = GENERAL if scenario else GENERATED
    steps = settings.steps or recipes.STEPS[kind]
    rate = settings.learning_rate or recipes.RATES[settings.start or kind]
    entropy = 0.005 if settings.start else 0.02
    return Recipe(steps, rate, entropy, 16 * BLOCK, 32, batch_steps=512)


TRAINER = Trainer(
    recipe=_recipe,
    network=lambda scenario, settings: (GeneralPolicy, {"width": settings.width}),
    env=lambda scenario, settings, count, trains: GeneralEnv(count, scenario),
)
