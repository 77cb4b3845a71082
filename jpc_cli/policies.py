"""What the commands' `--policy` and `--env` stand for."""

import inspect
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import jpc_agents
from jpc_agents.settings import GENERAL
from jpc_baselines import BASELINES
from jpc_baselines.playing.actors import Placed
from jpc_baselines.playing.user_env import UserEnv
from jpc_cli.inputs import load_scenario
from jpc_env import PRESETS, Scenario, preset
from jpc_env.checks import noting
from jpc_env.types import Rdi

SHIPPED = "shipped"

Factory = Callable[..., Any]


def load_problem(
    source: str | None,
    buffer_size: int | None,
    specs: Sequence[str],
    allow_pickle: bool,
    env: str | None = None,
    rdi: Rdi | None = None,
) -> tuple[Scenario, dict[str, Any]]:
    """The scenario and the policies. With none named, it is the env's, an agent's, or `mixed`."""
    found = {spec: find_policy(spec, allow_pickle) for spec in specs}
    factory = find_env(env, specs)
    scenario = None if source else own_scenario(factory, rdi, list(found.values()))
    if scenario is None:
        scenario = load_scenario(source or "mixed", buffer_size)
    elif buffer_size is not None:
        raise ValueError("--buffer-size needs --scenario")
    return scenario, {spec: build_policy(found[spec], scenario, factory, rdi) for spec in found}


def own_scenario(factory: Factory | None, rdi: Rdi | None, found: list[Any]) -> Scenario | None:
    """The scenario that an env's factory is fixed to, or else that a policy was made for."""
    own = [getattr(policy, "scenario", None) for policy in found]
    if factory and not _needs(factory, "scenario"):
        own.insert(0, UserEnv(_make_env(factory, None, rdi)).scenario)
    scenario = next((each for each in own if isinstance(each, Scenario)), None)
    return scenario and scenario.replace(name=scenario.name or "scenario")


def find_policy(spec: str, allow_pickle: bool) -> Any:
    """A baseline's name as it is, a saved agent, or what `module:name` names."""
    if spec in (*BASELINES, SHIPPED):
        return spec
    if spec in (*PRESETS, GENERAL) or Path(spec).exists():
        loaded = jpc_agents.load(spec, allow_pickle=allow_pickle)
        if not hasattr(loaded, "get_env"):
            return loaded
        from jpc_agents.saved import zoo

        return zoo.beside(Path(spec), loaded)
    choices = f"a baseline ({', '.join(BASELINES)}), {SHIPPED!r}, {GENERAL!r}, a saved agent's path"
    return _imported(spec, f"policy {spec!r} is not {choices} or module:callable")


def find_env(spec: str | None, policies: Sequence[str]) -> Factory | None:
    """The factory that `--env` names."""
    if spec is None:
        return None
    if set(policies) <= set(BASELINES):
        raise ValueError("--env needs a --policy to play through it; baselines play without")
    factory = _imported(spec, f"--env must be module:factory, not {spec!r}")
    if not callable(factory):
        raise ValueError(f"--env must name a function that makes the env, and {spec} is none")
    return factory


def import_home(spec: str) -> ModuleType:
    """The module of `module:name` or `path/file.py:name`. The working folder is searched too."""
    home = spec.rpartition(":")[0]
    folder, module = (
        (Path(home).parent, Path(home).stem) if home.endswith(".py") else (Path(), home)
    )
    if str(folder.resolve()) not in sys.path:
        sys.path.insert(0, str(folder.resolve()))
    return import_module(module)


def build_policy(
    found: Any, scenario: Scenario, factory: Factory | None = None, rdi: Rdi | None = None
) -> Any:
    """The policy for a scenario, with the env that it plays through, if any."""
    if isinstance(found, str) and found != SHIPPED:
        return found
    env = factory and checked_env(factory, scenario, rdi)
    if hasattr(found, "statistics") and hasattr(found, "obstacle"):  # a `ZooModel`, without torch
        return Placed(found.model, found.env(scenario, env))
    policy = _made_for(found, scenario)
    return policy if env is None else Placed(policy, env)


def checked_env(factory: Factory, scenario: Scenario, rdi: Rdi | None) -> Any:
    """The factory's env for a scenario. One with another demand must be playing its replays."""
    env = _make_env(factory, scenario, rdi)
    inside = UserEnv(env)
    other = inside.scenario and inside.scenario.fingerprint != scenario.fingerprint
    if other and not inside.replays:
        raise ValueError(
            f"--env plays {inside.scenario}, not {scenario}; "
            "give its factory a parameter named scenario, or leave out --scenario"
        )
    return env


def _make_env(factory: Factory, scenario: Scenario | None, rdi: Rdi | None) -> Any:
    offered = {"scenario": scenario, "rdi": rdi or ("causal" if _needs(factory, "rdi") else None)}
    accepted = inspect.signature(factory).parameters
    with noting("while making the env"):
        return factory(**{key: offered[key] for key in offered if offered[key] and key in accepted})


def _needs(function: Factory, name: str) -> bool:
    parameter = inspect.signature(function).parameters.get(name)
    return parameter is not None and parameter.default is parameter.empty


def _made_for(found: Any, scenario: Scenario) -> Any:
    """A callable whose first parameter is `scenario` makes the policy."""
    if isinstance(found, str):
        for name in PRESETS:
            if preset(name).fingerprint == scenario.fingerprint:
                return jpc_agents.load(name)
        raise ValueError(f"agents are shipped for the presets only, not for {scenario}")
    if hasattr(found, "for_scenario"):
        return found.for_scenario(scenario)
    if not callable(found) or (hasattr(found, "predict") and not isinstance(found, type)):
        return found
    takes_scenario = list(inspect.signature(found).parameters)[:1] == ["scenario"]
    with noting(f"while making {getattr(found, '__name__', 'the policy')}"):
        return found(scenario) if takes_scenario else found() if isinstance(found, type) else found


def _imported(spec: str, otherwise: str) -> Any:
    home, _, name = spec.rpartition(":")
    if not home or not name.isidentifier():
        raise ValueError(otherwise)
    with noting(f"while importing {spec}"):
        return getattr(import_home(spec), name)
