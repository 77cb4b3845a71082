"""A job scores one policy on one scenario with one seed, and leaves one file."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jpc_baselines.core.estimator import Yardstick
from jpc_cli.bench.packing import Packed
from jpc_env import __version__
from jpc_env.core.checks import check_count, check_limit
from jpc_env.core.problem import Problem
from jpc_env.core.types import Rdi
from jpc_env.storage.files import parse_versioned

FORMAT = 1
MAX_SEEDS = 1_000

Result = dict[str, Any]


@dataclass(frozen=True)
class Protocol:
    """Seed j trains with seed j, if there is training, and is scored on `episodes` of seed j.

    With `users`, each policy is a learner, and gets a sample of each size with seed j. With a
    `budget`, each is a learning algorithm, and may take so many steps.
    """

    seeds: int
    episodes: int
    steps: int | None
    users: tuple[int, ...] = ()
    budget: int | None = None

    def __post_init__(self) -> None:
        check_limit("seeds", check_count("seeds", self.seeds), MAX_SEEDS)
        check_count("episodes", self.episodes, 2)
        if self.steps is not None:
            check_count("steps", self.steps)
        if self.budget is not None:
            check_count("budget", self.budget)
            if self.users or self.steps:
                raise ValueError(
                    "--budget is for learning from play, and takes no --users or --steps"
                )
        for count in self.users:
            check_count("users", count)


@dataclass(frozen=True)
class Job:
    """All that a worker needs.

    Attributes:
        rdi: What the policy must be scored under, if that is fixed.
        variant: How it is played, where that is not the usual way.
        is_built_in: Whether it runs one of our named policies, and nothing of the user's.
        bound: A track's yardstick for recorded requests, which the job then need not compute.
    """

    scenario: Problem
    policy: Packed
    rdi: Rdi | None
    variant: tuple[str, ...]
    is_built_in: bool
    seed: int
    episodes: int
    steps: int | None
    users: int | None
    budget: int | None
    bound: tuple[float, Yardstick] | None = None

    @property
    def name(self) -> str:
        """The policy's."""
        return self.policy.spec

    def path(self, out: Path) -> Path:
        """Where the result goes. The name depends on the problem, the policy and the protocol."""
        scenario = (self.scenario.name, self.scenario.fingerprint)
        packed = self.policy
        policy = self.name, packed.source, self.rdi or "causal", self.steps
        key = repr((scenario, policy, self.seed, self.episodes))
        env = (packed.options.env, packed.env_source) if packed.env_source else None
        if env or self.users:
            key += repr((env, self.users))
        key += "".join(self.variant) + (f"budget {self.budget}" if self.budget else "")
        return out / "jobs" / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"

    def __str__(self) -> str:
        learnt = f" from {self.users} users" if self.users else ""
        return f"{self.name} on {self.scenario.name}{learnt}, seed {self.seed}"


def is_current(job: Job, result: Result) -> bool:
    """Whether a stored result is sure to be what the job would give again.

    The user's code may depend on any file or variable, and another release may score otherwise.
    """
    return job.is_built_in and result.get("versions", {}).get("jpc-env") == __version__


def read_result(job: Job, out: Path) -> Result | None:
    """The stored result of a finished job. One under another rdi than the job's is not its own."""
    path = job.path(out)
    if not path.exists():
        return None
    try:
        result = parse_versioned(path.read_text("utf-8"), "benchmark job", FORMAT)
    except ValueError as error:
        raise ValueError(f"{path}: {error}. Delete it to run the job again") from None
    return result | {"file": path.name} if job.rdi in (None, result["rdi"]) else None
