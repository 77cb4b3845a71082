"""A job scores one policy on one scenario with one seed, and leaves one file."""

import hashlib
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jpc_agents
import jpc_baselines
from jpc_agents.settings import ALGOS
from jpc_baselines.playing.actors import Placed
from jpc_baselines.policies.reference import BASELINES, practical
from jpc_baselines.scoring import learners
from jpc_cli import policies
from jpc_cli.bench.packing import Packed, pack
from jpc_cli.errors import describe
from jpc_cli.scorecard import scenario_record, score_row
from jpc_env import Scenario, __version__
from jpc_env.checks import check_count, check_limit
from jpc_env.storage.files import parse_versioned, write_atomically, write_json
from jpc_env.types import Rdi

FORMAT = 1
MAX_SEEDS = 1_000

Result = dict[str, Any]


@dataclass(frozen=True)
class Protocol:
    """Seed j trains with seed j, if there is training, and is scored on `episodes` of seed j.

    With `users`, each policy is a learner, and gets a sample of each size with seed j.
    """

    seeds: int
    episodes: int
    steps: int | None
    users: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        check_limit("seeds", check_count("seeds", self.seeds), MAX_SEEDS)
        check_count("episodes", self.episodes, 2)
        if self.steps is not None:
            check_count("steps", self.steps)
        for count in self.users:
            check_count("users", count)


@dataclass(frozen=True)
class Entrants:
    """Who plays: the flags of the same names."""

    specs: Sequence[str]
    baselines: bool
    rdi: Rdi | None
    env: str | None
    allow_pickle: bool


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    scenario: Scenario
    name: str
    policy: Packed
    env: tuple[str, Packed] | None
    rdi: Rdi | None
    seed: int
    episodes: int
    steps: int | None
    users: int | None

    def path(self, out: Path) -> Path:
        """Where the result goes. The name depends on all that the reward depends on."""
        scenario = self.scenario.name, self.scenario.fingerprint
        policy = self.name, self.policy.source, self.rdi or "causal", self.steps
        key = repr((scenario, policy, self.seed, self.episodes))
        if self.env or self.users:
            key += repr((self.env and (self.env[0], self.env[1].source), self.users))
        return out / "jobs" / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"

    def __str__(self) -> str:
        learnt = f" from {self.users} users" if self.users else ""
        return f"{self.name} on {self.scenario.name}{learnt}, seed {self.seed}"


def plan(scenarios: Sequence[Scenario], entrants: Entrants, protocol: Protocol) -> list[Job]:
    """Every job. Policies are looked up here, so that a misspelt one stops the run at once."""
    names, specs = [scenario.name for scenario in scenarios], entrants.specs
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two scenarios are named {name!r}; give each its own 'name'")
    if any(spec in (*ALGOS, policies.SHIPPED) for spec in specs):
        _ = jpc_agents.Agent  # says now, not in every job, if the extra is missing
    ours = (*BASELINES, *ALGOS, learners.FITTED)
    packed = {spec: pack(spec, _find(spec, entrants, protocol)) for spec in (*specs, *BASELINES)}
    factory = policies.find_env(entrants.env, specs)
    env = (entrants.env, pack(entrants.env, factory)) if entrants.env else None
    return [
        Job(
            scenario,
            name,
            packed[name],
            env=None if name in ours else env,
            rdi=None if name in (*BASELINES, learners.FITTED) else entrants.rdi,
            seed=seed,
            episodes=protocol.episodes,
            steps=protocol.steps if name in ALGOS else None,
            users=users,
        )
        for scenario in scenarios
        for users in protocol.users or [None]
        for name in dict.fromkeys([*specs, *_baselines(scenario, entrants, protocol)])
        for seed in range(protocol.seeds)
    ]


def run(job: Job) -> tuple[Result, bytes | None] | str:
    """Do a job, on a worker. Gives its result and any agent's file, or why it failed."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            result, saved = _run(job)
    except (Exception, SystemExit) as error:
        return describe(error) or f"{type(error).__name__}: {error}"
    said = [str(each.message) for each in caught if each.category is UserWarning]
    return result | {"warnings": list(dict.fromkeys(said))}, saved


def run_all(
    jobs: Sequence[Job], pool: Executor, out: Path, progress: Callable[[int, int], object]
) -> dict[str, str]:
    """Run the jobs, and store each result as it comes. Returns the failures, with reasons."""
    futures = {pool.submit(run, job): job for job in jobs}
    failures = {}
    progress(0, len(jobs))
    for done, future in enumerate(as_completed(futures), 1):
        job = futures[future]
        try:
            outcome = future.result()
        except Exception as error:
            outcome = f"its worker was lost ({type(error).__name__})"
        if isinstance(outcome, str):
            failures[str(job)] = outcome
        else:
            if outcome[1]:
                write_atomically(job.path(out).with_suffix(".safetensors"), outcome[1])
            write_json(job.path(out), outcome[0])
        progress(done, len(jobs))
    return dict(sorted(failures.items()))


def read_result(job: Job, out: Path) -> Result | None:
    """The stored result of a finished job."""
    path = job.path(out)
    if not path.exists():
        return None
    try:
        return parse_versioned(path.read_text("utf-8"), "benchmark job", FORMAT) | {
            "file": path.name
        }
    except ValueError as error:
        raise ValueError(f"{path}: {error}. Delete it to run the job again") from None


def _find(spec: str, entrants: Entrants, protocol: Protocol) -> Any:
    if spec in (learners.FITTED, "replay-ppo") and not protocol.users:
        raise ValueError(f"{spec} learns from recorded users; give --users or --track unknown")
    if spec in (*ALGOS, learners.FITTED):
        return spec
    found = policies.find_policy(spec, entrants.allow_pickle)
    learns = spec in BASELINES or callable(found) or hasattr(found, "for_scenario")
    if protocol.users and not learns:
        raise ValueError(f"{spec} is trained already, and so is no learner of a sample of users")
    return found


def _baselines(scenario: Scenario, entrants: Entrants, protocol: Protocol) -> list[str]:
    if not entrants.baselines:
        return []
    names = practical(scenario)
    if protocol.users:  # a sample has no types, so `bayesian` would be `speculative`
        return [learners.FITTED, *(name for name in names if name != "bayesian")]
    return names


def _run(job: Job) -> tuple[Result, bytes | None]:
    started, saved, found = time.perf_counter(), None, job.policy.open()
    known = job.scenario.sample(job.users, job.seed) if job.users else job.scenario
    factory = job.env and job.env[1].open()
    if job.name in ALGOS:
        found = jpc_agents.train(
            known, job.rdi or "causal", job.seed, algo=job.name, steps=job.steps
        )
        with TemporaryDirectory() as folder:
            found.save(Path(folder, "agent"))
            saved = Path(folder, "agent").read_bytes()
        policy = Placed(found, sample=known if job.users else None)
    elif job.users:
        policy = learners.learn(found, known, job.seed)
        if factory:
            policy = replace(policy, env=policies.checked_env(factory, known, job.rdi))
    else:
        policy = policies.build_policy(found, known, factory, job.rdi)
    seconds = time.perf_counter() - started
    score = jpc_baselines.score(
        policy, job.scenario, job.episodes, job.seed, rdi=job.rdi, against=()
    )
    result = {
        "format": FORMAT,
        "scenario": scenario_record(job.scenario),
        "policy": job.name,
        "seed": job.seed,
        "users": job.users,
        **score_row(score),
        "settings": asdict(found.settings) if saved else None,
        "training_seconds": seconds if saved or job.users else None,
        "versions": found.versions if saved else {"jpc-env": __version__},
    }
    return result, saved
