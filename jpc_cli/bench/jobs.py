"""A job scores one policy on one scenario with one seed, and leaves one file."""

import hashlib
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle

import jpc_agents
import jpc_baselines
from jpc_agents.settings import ALGOS
from jpc_baselines.policies.reference import BASELINES, practical
from jpc_cli import inputs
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
    """Seed j trains with seed j, if there is training, and is scored on `episodes` of seed j."""

    seeds: int
    episodes: int
    steps: int | None

    def __post_init__(self) -> None:
        check_limit("seeds", check_count("seeds", self.seeds), MAX_SEEDS)
        check_count("episodes", self.episodes, 2)
        if self.steps is not None:
            check_count("steps", self.steps)


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It shares no files with the client."""

    scenario: Scenario
    name: str
    policy: bytes  # pickled by this client for its own workers; never stored
    source: str  # a hash of the policy's file, so that a changed policy is run again
    rdi: Rdi | None
    seed: int
    episodes: int
    steps: int | None

    def path(self, out: Path) -> Path:
        """Where the result goes. The name depends on all that the numbers depend on."""
        scenario = self.scenario.name, self.scenario.fingerprint
        policy = self.name, self.source, self.rdi or "causal", self.steps
        key = repr((scenario, policy, self.seed, self.episodes))
        return out / "jobs" / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"

    def __str__(self) -> str:
        return f"{self.name} on {self.scenario.name}, seed {self.seed}"


def plan(
    scenarios: Sequence[Scenario],
    specs: Sequence[str],
    baselines: bool,
    rdi: Rdi | None,
    protocol: Protocol,
    allow_pickle: bool,
) -> list[Job]:
    """Every job. Policies are looked up here, so that a misspelt one stops the run at once."""
    if not specs and not baselines:
        raise ValueError("--no-baselines leaves nothing to run; name a --policy")
    names = [scenario.name for scenario in scenarios]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two scenarios are named {name!r}; give each its own 'name'")
    if any(spec in (*ALGOS, inputs.SHIPPED) for spec in specs):
        _ = jpc_agents.Agent  # says now, not in every job, if the extra is missing
    packed = {spec: _pack(spec, allow_pickle) for spec in (*specs, *BASELINES)}
    return [
        Job(
            scenario,
            name,
            *packed[name],
            rdi=None if name in BASELINES else rdi,
            seed=seed,
            episodes=protocol.episodes,
            steps=protocol.steps if name in ALGOS else None,
        )
        for scenario in scenarios
        for name in dict.fromkeys([*specs, *(practical(scenario) if baselines else [])])
        for seed in range(protocol.seeds)
    ]


def run(job: Job) -> tuple[Result, bytes | None] | str:
    """Do a job, on a worker. Gives its result and any agent's file, or why it failed."""
    try:
        return _run(job)
    except (Exception, SystemExit) as error:
        return describe(error) or f"{type(error).__name__}: {error}"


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


def _run(job: Job) -> tuple[Result, bytes | None]:
    started, saved = time.perf_counter(), None
    if job.name in ALGOS:
        rdi = job.rdi or "causal"
        policy = jpc_agents.train(job.scenario, rdi, job.seed, algo=job.name, steps=job.steps)
        with TemporaryDirectory() as folder:
            policy.save(Path(folder, "agent"))
            saved = Path(folder, "agent").read_bytes()
    else:
        policy = inputs.build_policy(cloudpickle.loads(job.policy), job.scenario)
    seconds = time.perf_counter() - started
    score = jpc_baselines.score(
        policy, job.scenario, job.episodes, job.seed, rdi=job.rdi, against=()
    )
    result = {
        "format": FORMAT,
        "scenario": scenario_record(job.scenario),
        "policy": job.name,
        "seed": job.seed,
        **score_row(score),
        "settings": asdict(policy.settings) if saved else None,
        "training_seconds": seconds if saved else None,
        "versions": policy.versions if saved else {"jpc-env": __version__},
    }
    return result, saved


def _pack(spec: str, allow_pickle: bool) -> tuple[bytes, str]:
    """The policy for sending, and a hash of where it came from."""
    found = spec if spec in ALGOS else inputs.find_policy(spec, allow_pickle)
    if isinstance(found, str):
        return cloudpickle.dumps(found), ""
    if ":" not in spec or Path(spec).exists():
        from jpc_agents.loading import locate

        return cloudpickle.dumps(found), _digest(locate(spec))
    module = inputs.import_home(spec)
    source = _digest(Path(module.__file__ or sys.executable))
    # By value, so that remote workers need no copy of the module. If it holds something that
    # cannot be pickled, by name: then they do.
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(found), source
    except Exception:
        return cloudpickle.dumps(_ByName(spec)), source
    finally:
        cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class _ByName:
    """Unpickles as the policy that `spec` names."""

    spec: str

    def __reduce__(self) -> tuple[Any, ...]:
        return inputs.find_policy, (self.spec, False)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
