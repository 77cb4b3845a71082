"""Training settings. They are also the options of `jpc train`, so this imports nothing heavy."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

Algo = Literal["maskable-ppo", "ppo", "dqn"]
ALGOS: tuple[Algo, ...] = get_args(Algo)


@dataclass(frozen=True)
class Settings:
    """How an agent is trained. The same settings and scenario give the same agent.

    Parameters
    ----------
    rdi
        What the agent is told about requests.
    seed
        Seeds the network and the training episodes, which no score ever uses.
    algo
        maskable-ppo is this project's agent, which is given q through its features and reward. ppo
        and dqn are stock Stable-Baselines3 on the plain observation and the real reward, without q.
    steps
        Environment steps, rounded up to whole rollouts. The default depends on algo.
    learning_rate
        Adam's step size. The default depends on algo; for maskable-ppo it falls to 0.
    width
        Units in each layer of maskable-ppo's network.
    """

    rdi: Literal["causal", "statistical", "noncausal"] = "causal"
    seed: int = 0
    algo: Algo = "maskable-ppo"
    steps: int | None = None
    learning_rate: float | None = None
    width: int = 32

    def __post_init__(self) -> None:
        from jpc_env.checks import check_count, check_limit, check_rdi

        check_rdi(self.rdi)
        if self.algo not in ALGOS:
            raise ValueError(f"algo must be one of {', '.join(ALGOS)}, not {self.algo!r}")
        object.__setattr__(self, "seed", check_count("seed", self.seed, least=0))
        object.__setattr__(self, "width", check_count("width", self.width))
        check_limit("width", self.width, 1024)
        if self.steps is not None:
            object.__setattr__(self, "steps", check_count("steps", self.steps))
        if self.learning_rate is not None and not 0 < self.learning_rate < math.inf:
            raise ValueError(f"learning_rate must be positive, not {self.learning_rate!r}")
