"""A job scores one policy on one scenario with one seed, and leaves one file."""

import hashlib
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jpc_agents
import jpc_baselines
from jpc_agents.settings import ALGOS
from jpc_baselines.playing import players
from jpc_baselines.playing.players import FITTED
from jpc_baselines.policies.reference import practical
from jpc_cli import policies
from jpc_cli.bench.packing import Packed, pack
from jpc_cli.errors import describe
from jpc_cli.scorecard import scenario_record, score_row
from jpc_env import Scenario, __version__
from jpc_env.checks import check_count, check_limit, noting
from jpc_env.storage.files import parse_versioned, write_atomically, write_json
from jpc_env.types import Rdi

FORMAT = 1
MAX_SEEDS = 1_000

Result = dict[str, Any]

# Jobs use a process's global generators, modules and working folder, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()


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
    """Who plays: `--policy`, `--baselines`, and the flags that go with the former."""

    specs: Sequence[str]
    baselines: bool
    options: policies.Options


@dataclass(frozen=True)
class Job:
    """All that a worker needs.

    Attributes:
        rdi: What the policy must be scored under, if that is fixed.
        variant: How it is played, where that is not the usual way.
    """

    scenario: Scenario
    policy: Packed
    rdi: Rdi | None
    variant: tuple[str, ...]
    seed: int
    episodes: int
    steps: int | None
    users: int | None

    @property
    def name(self) -> str:
        """The policy's."""
        return self.policy.spec

    def path(self, out: Path) -> Path:
        """Where the result goes. The name depends on all that the reward depends on."""
        scenario, packed = (self.scenario.name, self.scenario.fingerprint), self.policy
        policy = self.name, packed.source, self.rdi or "causal", self.steps
        key = repr((scenario, policy, self.seed, self.episodes))
        env = (packed.options.env, packed.env_source) if packed.env_source else None
        if env or self.users:
            key += repr((env, self.users))
        key += "".join(self.variant)
        return out / "jobs" / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"

    def __str__(self) -> str:
        learnt = f" from {self.users} users" if self.users else ""
        return f"{self.name} on {self.scenario.name}{learnt}, seed {self.seed}"


def plan(
    scenarios: Sequence[Scenario], entrants: Entrants, protocol: Protocol, remote: bool
) -> list[Job]:
    """Every job. `remote` says that the workers may share no files with this process."""
    names = [scenario.name for scenario in scenarios]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two scenarios are named {name!r}; give each its own 'name'")
    if any(spec in (*ALGOS, policies.SHIPPED) for spec in entrants.specs):
        _ = jpc_agents.Agent  # says now, not in every job, if the extra is missing
    entrants.options.check(entrants.specs)
    job_of = cache(partial(_job_of, options=entrants.options, protocol=protocol, remote=remote))
    jobs = []
    for scenario, users in product(scenarios, protocol.users or [None]):
        added = _baselines(scenario, users, protocol.seeds) if entrants.baselines else []
        for name, seed in product(dict.fromkeys([*entrants.specs, *added]), range(protocol.seeds)):
            jobs.append(job_of(name)(scenario=scenario, seed=seed, users=users))
    return jobs


def run(job: Job) -> tuple[Result, bytes | None] | str:
    """Do a job, on a worker. Gives its result and any agent's file, or why it failed."""
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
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
    """The stored result of a finished job. One under another rdi than the job's is not its own."""
    path = job.path(out)
    if not path.exists():
        return None
    try:
        result = parse_versioned(path.read_text("utf-8"), "benchmark job", FORMAT)
    except ValueError as error:
        raise ValueError(f"{path}: {error}. Delete it to run the job again") from None
    return result | {"file": path.name} if job.rdi in (None, result["rdi"]) else None


def _job_of(
    spec: str, options: policies.Options, protocol: Protocol, remote: bool
) -> Callable[..., Job]:
    """What all the jobs of a policy share."""
    if spec in (FITTED, "replay-ppo") and not protocol.users:
        raise ValueError(f"{spec} learns from recorded users; give --users or --track unknown")
    found, packed = pack(spec, options, policies.LEARNERS, remote)
    player = found.player
    if protocol.users:
        if spec == policies.SHIPPED:
            raise ValueError(f"{spec} is trained already, and so is no learner of a sample")
        with noting(f"while looking up {spec}"):
            players.check_learner(player.policy)
    is_seeded = not protocol.users and "seed" in players.parameters(player.policy)
    variant = ("stochastic",) * (not player.deterministic) + ("seeded",) * is_seeded
    steps = protocol.steps if spec in ALGOS else None
    return partial(
        Job, policy=packed, rdi=player.rdi, variant=variant, episodes=protocol.episodes, steps=steps
    )


def _baselines(scenario: Scenario, users: int | None, seeds: int) -> list[str]:
    """Those that are practical for what they will be given: the scenario, or each seed's sample."""
    if not users:
        return practical(scenario)
    lists = [practical(scenario.sample(users, seed)) for seed in range(seeds)]
    names = [name for name in lists[0] if all(name in each for each in lists)]
    return [FITTED] * ("speculative" in names) + names  # it re-plans too


def _run(job: Job) -> tuple[Result, bytes | None]:
    started = time.perf_counter()
    known = job.scenario.sample(job.users, job.seed) if job.users else job.scenario
    with job.policy.opened() as found, ExitStack() as closing:
        player = found.in_env(known, closing)
        if job.name in ALGOS:
            settings = {"rdi": job.rdi or "causal", "steps": job.steps}
            player = replace(player, policy=partial(players.named(job.name), **settings))
        player = (player.learn if job.users else player.resolve)(known, job.seed)
        closing.callback(policies.close_envs, player)
        seconds = time.perf_counter() - started
        score = jpc_baselines.score(player, job.scenario, job.episodes, job.seed, against=())
    agent = player.policy if job.name in ALGOS else None
    result = {
        "format": FORMAT,
        "scenario": scenario_record(job.scenario),
        "policy": job.name,
        "seed": job.seed,
        "users": job.users,
        **score_row(score),
        "method": score.method,
        "stochastic": not player.deterministic,
        "settings": agent and asdict(agent.settings),
        "training_seconds": seconds if agent or job.users else None,
        "versions": agent.versions if agent else {"jpc-env": __version__},
    }
    return result, agent and _saved(agent)


def _saved(agent: Any) -> bytes:
    with TemporaryDirectory() as folder:
        agent.save(Path(folder, "agent"))
        return Path(folder, "agent").read_bytes()
