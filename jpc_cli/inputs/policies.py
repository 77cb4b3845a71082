"""What the commands' `--policy` and `--env` stand for."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jpc_agents
from jpc_agents.saved import shipped_agents
from jpc_agents.saved.names import refuse_if_also_an_agent
from jpc_agents.settings import ALGOS, GENERAL
from jpc_baselines.families import all_baselines, all_fitters, family_of, practical
from jpc_baselines.playing.players import Player, parameters
from jpc_baselines.playing.user_env import UserEnv
from jpc_cli.inputs import user_modules
from jpc_cli.inputs.arguments import load_scenario
from jpc_cli.inputs.options import Changes, Options
from jpc_env.core.checks import UnsupportedError, noting
from jpc_env.core.problem import Problem
from jpc_env.families import FAMILIES, all_presets, as_problem, as_scenario

SHIPPED = "shipped", "shipped-v2"
LEARNERS = (*all_fitters(), *ALGOS)

Factory = Callable[..., Any]


def check_taken(options: Options, specs: Sequence[str]) -> None:
    """Refuse flags that no policy is there to take."""
    for flag in "env", "stochastic":
        if getattr(options, flag) and set(specs) <= set(all_baselines()):
            raise ValueError(f"--{flag} needs a --policy of your own; baselines play without")


def check_unambiguous(specs: Sequence[str], names: Sequence[str] = ()) -> None:
    """Refuse a `--policy` that is both a name and a saved agent. `names` are as in `find`."""
    for spec in specs:
        if spec in (*all_baselines(), *SHIPPED, *names):
            refuse_if_also_an_agent(spec)


@dataclass(frozen=True)
class Found:
    """What a `--policy` stands for, on any scenario.

    Attributes:
        player: Not resolved yet, and with no env.
        factory: The function that `--env` names.
        file, env_file: The files that define the two; None for a name and with no `--env`.
        files: All of the user's files that it took to find them.
    """

    player: Player
    factory: Factory | None = None
    file: Path | None = None
    env_file: Path | None = None
    files: frozenset[Path] = frozenset()

    def own_scenario(self, closing: ExitStack) -> Problem | None:
        """The scenario that the env's factory is fixed to, or else that the policy was made for."""
        own = [getattr(self.player.policy, "scenario", None)]
        if self.factory and not any(_needs(self.factory, family) for family in FAMILIES):
            own.insert(0, UserEnv(self._env(None, closing)).scenario)
        scenario = next((each for each in own if isinstance(each, Problem)), None)
        return scenario and scenario.replace(name=scenario.name or "scenario")

    def in_env(self, known: Problem, closing: ExitStack) -> Player:
        """The player, with its env for the scenario that it may know."""
        player = self.player
        if self.factory:
            player = replace(player, env=self._env(known, closing))
            inside = UserEnv(player.env)
            other = inside.scenario and inside.scenario.fingerprint != known.fingerprint
            if other and not inside.replays:
                raise ValueError(
                    f"--env plays {inside.scenario}, not {known}; "
                    "give its factory a parameter named scenario, or leave out --scenario"
                )
        zoo = player.policy
        if hasattr(zoo, "statistics") and hasattr(zoo, "obstacle"):  # a `ZooModel`, without torch
            return replace(player, policy=zoo.model, env=zoo.env(known, player.env))
        return player

    def _env(self, scenario: Problem | None, closing: ExitStack) -> Any:
        assert self.factory
        offered = {"scenario": scenario, "rdi": self.player.rdi}
        if scenario and _needs(self.factory, scenario.family):
            offered[scenario.family] = scenario
        accepted = [key for key in parameters(self.factory) if offered.get(key)]
        with noting("while making the env"):
            env = self.factory(**{key: offered[key] for key in accepted})
        closing.callback(close, env)
        return env


def check_known(
    specs: Sequence[str], problems: Sequence[Problem], also: Sequence[str] = ()
) -> None:
    """Refuse a `--policy` that stands for nothing, and offer what all of these problems have."""
    if unknown := list(filter(_is_unknown, specs)):
        first, *others = map(_names_for, problems)
        offered = [name for name in first if all(name in each for each in others)]
        raise ValueError(
            f"policy {unknown[0]!r} is not a baseline, a saved agent's path or module:callable; "
            f"the names that suit here are {', '.join([*offered, *also])}"
        )


def find(spec: str, options: Options, names: Sequence[str] = ()) -> Found:
    """Look up a policy and its env. `names` are those that the command takes beside the usual.

    What stands for nothing stays a name, for `check_known` to refuse once the problem is known.
    """
    if spec in all_baselines():
        return Found(Player(spec))
    own = spec in names  # it makes its own env
    homes = [Path(each.rpartition(":")[0] or each).parent for each in (spec, options.env or "")]
    with user_modules.afresh([Path(), *homes]) as files:
        is_name = own or spec in SHIPPED or _is_unknown(spec)
        policy, file = (spec, None) if is_name else _load(spec, options)
        factory, env_file = (None, None) if own else _load_factory(options.env)
    rdi = options.rdi
    if rdi is None and factory and "rdi" in parameters(factory):
        default = _default(factory, "rdi")
        rdi = "causal" if default is inspect.Parameter.empty else default
    player = Player(policy, None, None if spec in all_fitters() else rdi, not options.stochastic)
    return Found(player, factory, file, env_file, frozenset(files))


@contextmanager
def problem_and_players(
    source: str | None, changes: Changes, specs: Sequence[str] | None, options: Options, seed: int
) -> Iterator[tuple[Problem, dict[str, Player]]]:
    """With no scenario named, it is the env's, an agent's, or `mixed`. Envs are closed after.

    `specs` of None stands for the family's default baseline.
    """
    check_taken(options, specs or ())
    check_unambiguous(specs or ())
    found = {spec: find(spec, options) for spec in specs or ()}
    with ExitStack() as closing:
        own = (each.own_scenario(closing) for each in found.values())
        scenario = None if source else next(filter(None, own), None)
        if scenario is None:
            scenario = load_scenario(source or "mixed", changes)
        elif flag := changes.given():
            raise ValueError(f"{flag} needs --scenario")
        check_known(specs or (), [scenario])
        if specs is None:
            default = family_of(scenario).default or family_of(scenario).reference
            found = {default: find(default, options)}
        yield scenario, make_players(found, scenario, seed, closing)


def make_players(
    found: Mapping[str, Found], problem: Problem, seed: int, closing: ExitStack
) -> dict[str, Player]:
    """Each policy, made for this problem. `closing` closes their envs."""
    players = {}
    for spec, each in found.items():
        players[spec] = each.in_env(problem, closing).resolve(problem, seed)
        closing.callback(close_envs, players[spec])
    return players


def close_envs(player: Player) -> None:
    """Close the env that a policy came with, and the one that its model carries."""
    close(player.env)
    close(player.policy.get_env() if hasattr(player.policy, "get_env") else None)


def close(env: Any) -> None:
    """Close an env, if there is one. One that has failed must not hide why."""
    with suppress(Exception):
        env.close()


def _load(spec: str, options: Options) -> tuple[Any, Path]:
    if spec in shipped_agents.NAMES or Path(spec).exists():
        loaded = jpc_agents.load(spec, allow_pickle=options.allow_pickle)
        from jpc_agents.saved import loading, zoo

        is_sb3 = hasattr(loaded, "get_env")
        return zoo.beside(Path(spec), loaded) if is_sb3 else loaded, loading.locate(spec)
    if spec in LEARNERS:
        raise ValueError(f"{spec} has to learn first, which jpc bench has it do for each seed")
    return user_modules.load(spec)


def _is_unknown(spec: str) -> bool:
    names = *all_baselines(), *SHIPPED, *LEARNERS, *shipped_agents.NAMES
    return not (spec in names or Path(spec).exists() or user_modules.is_spec(spec))


def _names_for(problem: Problem) -> list[str]:
    names = practical(problem)
    with_agents = (name for name in all_presets() if name in shipped_agents.NAMES)
    if any(as_problem(name).fingerprint == problem.fingerprint for name in with_agents):
        names.append(SHIPPED[0])
    with suppress(UnsupportedError):
        as_scenario(problem, GENERAL)
        names.append(GENERAL)
    return names


def _load_factory(spec: str | None) -> tuple[Factory | None, Path | None]:
    if spec is None:
        return None, None
    if not user_modules.is_spec(spec):
        raise ValueError(f"--env must be module:factory, not {spec!r}")
    factory, file = user_modules.load(spec)
    if not callable(factory):
        raise ValueError(f"--env must name a function that makes the env, and {spec} is none")
    return factory, file


def _needs(function: Factory, name: str) -> bool:
    return _default(function, name) is inspect.Parameter.empty


def _default(function: Factory, name: str) -> Any:
    """A parameter's default; None if there is no such parameter."""
    found = name in parameters(function) and inspect.signature(function).parameters[name]
    return found.default if found else None
