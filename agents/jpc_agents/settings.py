"""Training settings. They are also the options of `jpc train`, so this imports nothing heavy."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from jpc_agents.families import family_of, rows

ALGOS = tuple(dict.fromkeys(algo for _, algo in rows()))
FORECAST = "forecast-ppo"
FORECAST_REPLAYS = "replay-forecast-ppo"
FROM_REPLAYS = "replay-ppo", FORECAST_REPLAYS
CHECKPOINT_FILE = "checkpoint.safetensors"  # in a run's folder
GENERAL = "general"  # the shipped agent for any scenario
GENERATED = "generated"  # what it trains on, in a scenario's place


@dataclass(frozen=True)
class Settings:
    """How an agent is trained. The same settings and scenario give the same agent.

    Parameters
    ----------
    rdi
        The request delay information (RDI): whether the agent sees each request after its slot
        (causal), none (statistical) or all in advance (noncausal).
    seed
        Seeds the network and the training episodes, which no score ever uses.
    algo
        The algorithm. `jpc train --help` lists those of each family, and its default.
    steps
        Environment steps, rounded up to whole rollouts. The default depends on algo.
    learning_rate
        Adam's step size. The default depends on algo; for this project's agents it falls to 0.
    width
        Units in each layer of this project's networks. The general agent has twice as many.
    start
        Start from the general agent's weights, and with its features, instead of from scratch.
    """

    rdi: Literal["causal", "statistical", "noncausal"] = "causal"
    seed: int = 0
    algo: str = "maskable-ppo"
    steps: int | None = None
    learning_rate: float | None = None
    width: int = 32
    start: Literal["general"] | None = None

    def __post_init__(self) -> None:
        from jpc_env.core.checks import check_count, check_limit, check_rdi

        check_rdi(self.rdi)
        algos = dict.fromkeys(algo for _, algo in rows())
        if self.algo not in algos:
            raise ValueError(f"algo must be one of {', '.join(algos)}, not {self.algo!r}")
        object.__setattr__(self, "seed", check_count("seed", self.seed, least=0))
        object.__setattr__(self, "width", check_count("width", self.width))
        check_limit("width", self.width, 1024)
        if self.steps is not None:
            object.__setattr__(self, "steps", check_count("steps", self.steps))
        if self.learning_rate is not None and not 0 < self.learning_rate < math.inf:
            raise ValueError(f"learning_rate must be positive, not {self.learning_rate!r}")
        if self.start not in (None, GENERAL):
            raise ValueError(f"start must be {GENERAL!r} or None, not {self.start!r}")

    @property
    def forecasts(self) -> bool:
        """Whether `algo` is forecast-ppo, from play or from replays."""
        return self.algo in (FORECAST, FORECAST_REPLAYS)


def settings_for(problem: Any, **fields: Any) -> Settings:
    """These settings, with the default `algo` of the problem's family. The problem may be None."""
    fields.setdefault("algo", family_of(problem).default)
    return Settings(**fields)
