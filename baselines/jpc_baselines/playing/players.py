"""The one way from whatever a user hands in to a policy. Every score and command comes by here."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from jpc_baselines.families import (
    all_baselines,
    all_fitters,
    family_of,
    fit_policy,
    make,
    practical,
)
from jpc_env.core.checks import noting
from jpc_env.core.problem import Problem
from jpc_env.core.rules import playable
from jpc_env.core.types import IntArray, Rdi

_ENTRY_POINTS = "jpc_env.learners"

Maker = Callable[..., Any]
"""From a scenario, and a `seed` if it takes one, to a policy or a pair of a policy and its env."""


@dataclass(frozen=True)
class Player:
    """A policy, and how it is to be played.

    Attributes:
        policy: Until `resolve`, it may also be a name, a class, a maker or a (policy, env) pair.
        env: The user's env to play through, if any.
        rdi: What it may see, if neither it nor its env says.
        deterministic: Whether a stochastic policy takes its most likely action.
        sample: All that it may know of the demand, if that is not the true scenario.
        order: If it knows the items by other numbers: its item j is the scenario's `order[j]`.
    """

    policy: Any
    env: Any = None
    rdi: Rdi | None = None
    deterministic: bool = True
    sample: Problem | None = None
    order: IntArray | None = None

    def resolve(self, problem: Problem, seed: int, env_rdi: Rdi | None = None) -> "Player":
        """With a finished policy, or a baseline's name. Resolving that again changes nothing.

        `env_rdi` is that of an env, other than its own, that it is to play through.
        """
        found = self.policy
        if isinstance(found, tuple) and len(found) == 2:
            env = found[1] if self.env is None else self.env
            return replace(self, policy=found[0], env=env).resolve(problem, seed, env_rdi)
        maker = _maker_of(found, problem)
        if maker is None and not family_of(problem).is_hooks(found):
            _check_policy(found)
            return self
        own_rdi = self.rdi or getattr(found, "rdi", None)
        rdi = own_rdi or env_rdi
        told = self.sample or problem
        if problem.is_recorded and rdi != "noncausal" and not isinstance(found, str):
            told = playable(told).with_no_demand(None)
        remake = partial(deepcopy, found) if maker is None else partial(_call, maker, told, seed)
        with noting(f"while making {getattr(found, '__name__', 'the policy')}"):
            made = remake()
        if family_of(problem).is_hooks(made):
            made = family_of(problem).from_hooks(playable(told), remake, made, rdi or "causal")
        player = replace(self, policy=made, rdi=own_rdi if problem.is_recorded else self.rdi)
        return player.resolve(problem, seed, env_rdi)

    def learn(self, sample: Problem, seed: int) -> "Player":
        """Take `policy` as a learner, which any function may be, and resolve what it makes."""
        check_learner(self.policy)
        made = self.policy
        if not (isinstance(made, str) or _maker_of(made)) or isinstance(made, type):
            with noting("while learning from the sample"):
                made = _call(made, sample, seed)
        return replace(self, policy=made, sample=sample).resolve(sample, seed)


def as_player(source: Any, rdi: Rdi | None = None, deterministic: bool = True) -> Player:
    """A `Player` of anything, with those of these settings that are not the default."""
    player = source if isinstance(source, Player) else Player(source)
    return replace(
        player, rdi=rdi or player.rdi, deterministic=deterministic and player.deterministic
    )


def named(name: str, problem: Problem | None = None) -> Maker:
    """The maker of this name, or an error that offers what the problem has.

    Other packages add theirs as entry points.
    """
    if name in all_baselines():
        return partial(make, name)
    if name in all_fitters():
        return partial(fit_policy, name)
    others = entry_points(group=_ENTRY_POINTS)
    if name in others.names:
        return others[name].load()
    own = [*all_fitters(), *all_baselines()]
    if problem:
        learning = family_of(problem).learning
        own = [*(learning.learners if learning else ()), *practical(problem)]
    raise ValueError(
        f"unknown name {name!r}; the baselines and learners are {', '.join(own)}. Other packages "
        f"add {', '.join(sorted(others.names))}, which may not suit every problem"
    )


def check_learner(found: Any) -> None:
    """Refuse what cannot make a policy from a sample."""
    refuse_algorithm(found)
    finished = hasattr(found, "predict") and not isinstance(found, type)
    if not (
        isinstance(found, str | type) or _maker_of(found) or (callable(found) and not finished)
    ):
        raise ValueError(
            f"a learner is a name or a function of the sample, and a {type(found).__name__} is no "
            "learner: if it is a policy, it is trained already"
        )


def parameters(function: Any) -> list[str]:
    """The names of a function's parameters. A compiled function may show none."""
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _maker_of(found: Any, problem: Problem | None = None) -> Maker | None:
    """None for what is a policy already, and for a baseline's name, which is made as it plays."""
    if isinstance(found, str):
        return None if found in all_baselines() else named(found, problem)
    is_class = isinstance(found, type)
    if hasattr(found, "for_scenario") and not is_class:
        return found.for_scenario
    if parameters(found)[:1] == ["scenario"] and (is_class or not hasattr(found, "predict")):
        return found
    return (lambda _: found()) if is_class else None


def _call(maker: Maker, problem: Problem, seed: int) -> Any:
    return maker(problem, **({"seed": seed} if "seed" in parameters(maker) else {}))


def _check_policy(found: Any) -> None:
    refuse_algorithm(found)
    if not (isinstance(found, str) or hasattr(found, "predict") or callable(found)):
        raise ValueError(
            "a policy is a baseline's name, an object with predict(), a function of the "
            f"observation or, on a trace, an evictor, not {found!r}"
        )


def refuse_algorithm(found: Any) -> None:
    """Refuse a learning algorithm where a policy or a learner is wanted."""
    if parameters(found)[:1] == ["make_env"]:
        raise ValueError(
            "a function of make_env is a learning algorithm; give it to score_algorithm, or to "
            "jpc bench with --track online or --budget"
        )
