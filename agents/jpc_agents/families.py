"""The table of training: the algorithms of each family, with their defaults and their code.

`jpc train --help` is made from it, so it and each folder's `family.py` import nothing heavy. They
name code as "folder.module:name" within this package, and `resolve` imports that when it is needed.
"""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

FAMILIES = {
    "scenario": "scenario.family:SCENARIO",
    "cell": "cell.family:CELL",
    "chain": "chain.family:CHAIN",
    "trace": "trace.family:TRACE",
}


class Algorithm(NamedTuple):
    """A row of the table.

    Attributes:
        trainer: What the family's `train` needs of the algorithm: for the default one, a `Trainer`.
        steps, learning_rate: The defaults, which the trainer may scale to the problem.
        online: The function `(make_env, steps, seed)` that `score_algorithm` runs by this name.
    """

    trainer: str
    steps: int
    learning_rate: float
    help: str
    online: str | None = None


class Family(NamedTuple):
    """A family's rows, by name, and the code that they share.

    Attributes:
        default: The algorithm that trains when none is named.
        agent: Its subclass of `Trained`, whose `_read(header, tensors)` reads a saved agent.
        check: A function of a `Run`, which raises if that cannot be done.
        train: A function `(run, folder or None, progress or None)` that returns the agent. In a
            folder it keeps a checkpoint, and goes on from one that it finds.
        view: Its `View`, if it has `forecast-ppo`.
    """

    algorithms: Mapping[str, Algorithm]
    default: str
    agent: str
    check: str = "training.models:recipe_for"
    train: str = "training.loop:train_in_rounds"
    view: str = ""


def resolve(name: str) -> Any:
    """Import the code that the table names."""
    return resolve_name(f"jpc_agents.{name}")


def rows() -> dict[tuple[str, str], Algorithm]:
    """The whole table, by family and algorithm."""
    algorithms = {family: resolve(home).algorithms for family, home in FAMILIES.items()}
    return {(family, algo): row for family, own in algorithms.items() for algo, row in own.items()}


def family_of(problem: Any) -> Family:
    """The record of a problem's family. None stands for the generated scenarios."""
    name = problem.family if problem else "scenario"
    if name not in FAMILIES:
        raise _unsupported(name, "agents", "jpc train has no algorithm for it")
    return resolve(FAMILIES[name])


def row_of(problem: Any, algo: str) -> Algorithm:
    """The row of this algorithm for a problem's family. One that it lacks is refused."""
    own = family_of(problem).algorithms
    if algo not in own:
        raise _unsupported(problem.family, f"{algo} agent", f"it has {', '.join(own)}")
    return own[algo]


def _unsupported(family: str, feature: str, advice: str) -> Exception:
    from jpc_env.core.checks import unsupported

    stock = "For stock algorithms on any family, use score_algorithm or jpc bench --budget"
    return unsupported(family, feature, f"{advice}. {stock}")
