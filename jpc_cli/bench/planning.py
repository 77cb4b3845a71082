"""From scenarios, policies and a protocol to the jobs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import entry_points
from itertools import product
from pathlib import Path

import jpc_agents
from jpc_agents.saved import shipped_agents
from jpc_agents.settings import ALGOS, FROM_REPLAYS, GENERAL
from jpc_baselines.families import all_fitters, check_samples, family_of, practical
from jpc_baselines.online.algorithms import algorithm_names, as_algorithm
from jpc_baselines.playing import players
from jpc_cli.bench.jobs import Job, Protocol
from jpc_cli.bench.packing import Place, pack
from jpc_cli.inputs import policies
from jpc_cli.inputs.options import Options
from jpc_env.core.checks import noting
from jpc_env.core.problem import Problem
from jpc_env.families import check_options


@dataclass(frozen=True)
class Entrants:
    """Who plays: `--policy`, `--baselines`, and the flags that go with the former."""

    specs: Sequence[str]
    baselines: bool
    options: Options


def plan(
    scenarios: Sequence[Problem], entrants: Entrants, protocol: Protocol, place: Place
) -> list[Job]:
    """Every job."""
    if missing := [path for path in place.depends_on if not path.exists()]:
        raise FileNotFoundError(f"--depends-on names {missing[0]}, which does not exist")
    if any(spec in (*ALGOS, *policies.SHIPPED) for spec in entrants.specs):
        _ = jpc_agents.Agent  # says now, not in every job, if the extra is missing
    for scenario in scenarios:
        check_options(scenario, entrants.options.rdi or "causal")
        if protocol.users:
            check_samples(scenario, "--users (the number of its users is --cell)")
    policies.check_taken(entrants.options, entrants.specs)
    policies.check_unambiguous(entrants.specs, _names(protocol))
    policies.check_known([s for s in entrants.specs if s not in algorithm_names()], scenarios)
    is_recorded = all(each.is_recorded for each in scenarios)
    job_of = cache(lambda spec: _job_of(spec, entrants.options, protocol, place, is_recorded))
    jobs = []
    for scenario, users in product(scenarios, protocol.users or [None]):
        added = _baselines(scenario, users, protocol) if entrants.baselines else []
        unlabelled = scenario.without_labels()  # only the user's own code can need the labels
        for name, seed in product(dict.fromkeys([*entrants.specs, *added]), range(protocol.seeds)):
            job = job_of(name)(scenario=scenario, seed=seed, users=users)
            jobs.append(replace(job, scenario=unlabelled) if job.is_built_in else job)
    return jobs


def _job_of(
    spec: str, options: Options, protocol: Protocol, place: Place, is_recorded: bool
) -> Callable[..., Job]:
    """What all the jobs of a policy share."""
    if protocol.budget and options.env:
        raise ValueError("an algorithm makes and wraps its own envs, so it takes no --env")
    learns = protocol.users or protocol.budget
    if spec in (*all_fitters(), *FROM_REPLAYS) and not learns:
        raise ValueError(f"{spec} learns from recorded users; give --users or --track unknown")
    if spec in policies.SHIPPED and learns:
        raise ValueError(f"{spec} is trained already, and so is no learner")
    if spec in algorithm_names() and not (protocol.budget or spec in ALGOS or Path(spec).exists()):
        raise ValueError(f"{spec} learns from play; give --budget or --track online")
    found, packed = pack(spec, options, _names(protocol), place)
    player = found.player
    if is_recorded and _needs_no_training(player.policy):
        protocol = replace(protocol, budget=None)
    with noting(f"while looking up {spec}"):
        if protocol.budget:
            as_algorithm(player.policy)
        elif protocol.users:
            players.check_learner(player.policy)
        else:
            players.refuse_algorithm(player.policy)
    is_seeded = not learns and "seed" in players.parameters(player.policy)
    variants = {"stochastic": not player.deterministic, "seeded": is_seeded}
    return partial(
        Job,
        policy=packed,
        rdi=player.rdi,
        variant=tuple(name for name, applies in variants.items() if applies),
        is_built_in=_is_built_in(spec, found),
        episodes=protocol.episodes,
        steps=protocol.steps if spec in ALGOS else None,
        budget=protocol.budget,
    )


def _needs_no_training(policy: object) -> bool:
    """Whether it is the class of a policy, such as an evictor's, and not that of an algorithm."""
    return isinstance(policy, type) and {"make_env", "steps"}.isdisjoint(players.parameters(policy))


def _names(protocol: Protocol) -> tuple[str, ...]:
    """Those that this protocol takes beside the usual ones."""
    algorithms = (GENERAL, *algorithm_names()) if protocol.budget else ()
    return *policies.LEARNERS, *algorithms


def _is_built_in(spec: str, found: policies.Found) -> bool:
    """Whether it is a name of ours, and not one that another package adds, with no `--env`."""
    if found.factory or (found.file and spec not in shipped_agents.NAMES):
        return False
    added = entry_points(group="jpc_env.algorithms", name=spec)
    return all(entry.module.startswith("jpc_agents.") for entry in added)


def _baselines(scenario: Problem, users: int | None, protocol: Protocol) -> list[str]:
    """Those that are practical for what they will be given: the scenario, or each seed's sample."""
    family = family_of(scenario)
    if not (family.learning and (users or protocol.budget)):
        return practical(scenario)
    samples = (
        [scenario.sample(users, seed) for seed in range(protocol.seeds)] if users else [scenario]
    )
    lists = list(map(practical, samples))
    names = [name for name in lists[0] if all(name in each for each in lists)]
    can_fit = family.reference in names  # a learner's policy is as much work as that one
    if protocol.budget:  # they refit to the requests that causal RDI shows
        names = [name for name in (*family.learning.rivals, "random") if name in names]
    return [*family.learning.learners, *names] if can_fit else names
