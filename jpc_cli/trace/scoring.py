"""Scores the policies and the algorithms of `jpc replay`, one buffer size at a time."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from jpc_baselines import Score, compare, score_algorithm
from jpc_baselines.families import all_baselines, practical
from jpc_baselines.online.algorithms import algorithm_names
from jpc_baselines.playing.players import parameters
from jpc_cli.inputs import policies
from jpc_cli.inputs.options import Options
from jpc_env.core.checks import check_count, noting
from jpc_env.core.progress import task, track
from jpc_env.trace.model import Trace

STEPS = 200_000
BELADY = "belady"
OPTIMUM = "noncausal"

Scores = dict[int, dict[str, Score]]
"""By buffer size, in rising order, and then by policy."""


@dataclass(frozen=True)
class Entrants:
    """What `--policy` names: those that play as they are, and those that train first."""

    policies: list[str]
    algorithms: list[str]
    options: Options
    steps: int
    seed: int


def entrants(specs: Sequence[str], options: Options, steps: int | None, seed: int) -> Entrants:
    """Tell the two kinds apart, and refuse the flags that neither is there to take."""
    specs = list(dict.fromkeys(specs))
    algorithms = [spec for spec in specs if _algorithm(spec, options)]
    others = [spec for spec in specs if spec not in algorithms]
    if steps is not None and not algorithms:
        raise ValueError(
            "--steps needs a --policy that learns: a function of (make_env, steps, seed), or a "
            "name such as reuse-forecast"
        )
    if options.env and algorithms and set(others) <= set(all_baselines()):
        raise ValueError(f"--env does not apply to {algorithms[0]}, which wraps its own envs")
    if options.rdi not in (None, "causal") and set(specs) <= set(all_baselines()):
        raise ValueError("--rdi needs a --policy of your own; each baseline has its own RDI")
    policies.check_taken(options, specs)
    policies.check_unambiguous(specs, algorithm_names())
    steps = check_count("--steps", STEPS if steps is None else steps)
    return Entrants(others, algorithms, options, steps, check_count("--seed", seed, 0))


def score_sizes(trace: Trace, sizes: Sequence[int], own: Entrants, others: Sequence[str]) -> Scores:
    """The scores of the user's entrants and of the `others`, which are baselines, at each size."""
    policies.check_known(own.policies, [trace], ["reuse-forecast"])
    if own.algorithms:
        trace.training_part()  # refuses a trace with no warm-up
    return {size: _score(trace.with_buffer_size(size), own, others) for size in sizes}


def baselines(trace: Trace, wanted: bool, plotted: bool) -> list[str]:
    """The baselines to score. A plot has Belady and the optimum, even if the table has not."""
    if wanted:
        return practical(trace)
    return [BELADY, OPTIMUM] if plotted else []


def _score(trace: Trace, own: Entrants, others: Sequence[str]) -> dict[str, Score]:
    """Each of the user's is loaded anew, so that nothing is carried from another size."""
    scores: dict[str, Score] = {}
    found = {spec: policies.find(spec, own.options) for spec in own.policies}
    with ExitStack() as closing:
        players = policies.make_players(found, trace, own.seed, closing)
        everyone = players | {name: name for name in others if name not in players}
        for name in track(f"Replaying with a buffer of {trace.buffer_size:,}", everyone):
            scores |= compare({name: everyone[name]}, trace, seed=own.seed)
    for spec in own.algorithms:
        algorithm = _algorithm(spec, own.options)
        with task(f"Training {spec} for a buffer of {trace.buffer_size:,}"), noting(f"in {spec}"):
            scores[spec] = score_algorithm(
                algorithm,
                trace,
                own.steps,
                own.seed,
                rdi=own.options.rdi or "causal",
                against=(),
                deterministic=not own.options.stochastic,
            )
    return scores


def _algorithm(spec: str, options: Options) -> Any:
    """The name or the function, if `spec` stands for a learning algorithm. Otherwise None."""
    names = algorithm_names()
    found = policies.find(spec, options, names).player.policy
    takes = parameters(found)
    learns = spec in names or takes[:1] == ["make_env"] or takes[1:3] == ["steps", "seed"]
    return found if learns else None
