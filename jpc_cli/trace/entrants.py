"""What the `--policy` of `jpc replay` names, and the flags that go with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jpc_baselines.families import all_baselines
from jpc_baselines.online.algorithms import algorithm_names
from jpc_baselines.playing.players import parameters
from jpc_cli.inputs import policies
from jpc_cli.inputs.options import Options
from jpc_env.core.checks import check_count

STEPS = 200_000


@dataclass(frozen=True)
class Entrants:
    """What `--policy` names: those that play as they are, and those that train first."""

    policies: list[str]
    algorithms: list[str]
    options: Options
    steps: int
    seed: int


def sort_out(specs: Sequence[str], options: Options, steps: int | None, seed: int) -> Entrants:
    """Tell the two kinds apart, and refuse the flags that neither is there to take."""
    specs = list(dict.fromkeys(specs))
    algorithms = [spec for spec in specs if algorithm_of(spec, options)]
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


def algorithm_of(spec: str, options: Options) -> Any:
    """The name or the function, if `spec` stands for a learning algorithm. Otherwise None."""
    names = algorithm_names()
    found = policies.find(spec, options, names).player.policy
    takes = parameters(found)
    learns = spec in names or takes[:1] == ["make_env"] or takes[1:3] == ["steps", "seed"]
    return found if learns else None
