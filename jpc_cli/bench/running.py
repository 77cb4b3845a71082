"""Does jobs on workers, and stores their results."""

import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jpc_baselines
from jpc_agents.settings import ALGOS
from jpc_baselines import Estimate, Score
from jpc_baselines.core.estimator import Yardstick
from jpc_baselines.families import all_baselines, all_fitters
from jpc_baselines.playing import players
from jpc_cli.bench import executors
from jpc_cli.bench.jobs import FORMAT, Job, Result
from jpc_cli.inputs import policies
from jpc_cli.output import bars, text
from jpc_cli.output.errors import describe
from jpc_cli.output.scorecard import scenario_record, score_row
from jpc_env import __version__
from jpc_env.core.problem import Problem
from jpc_env.storage.files import replacing_set, write_atomically, write_json

# Jobs use a process's global generators, modules and working folder, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()


def run_all(
    jobs: Sequence[Job],
    scheduler: str | None,
    workers: int | None,
    out: Path,
    finished: dict[Path, Result],
) -> dict[str, str]:
    """Run the jobs. Store each result as it comes, and add it to `finished` under its job's path.

    Returns the failures, with reasons.
    """
    failures = {}
    with executors.connect(scheduler, workers) as pool, bars.bar("Jobs") as progress:
        futures = {pool.submit(run, job): job for job in jobs}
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
                result, agent = outcome
                path = job.path(out)
                _store(path, result, agent)
                finished[path] = result | {"file": path.name}
            progress(done, len(jobs))
    return dict(sorted(failures.items()))


def _store(path: Path, result: Result, agent: bytes | None) -> None:
    agent_name = path.with_suffix(".safetensors").name
    with replacing_set(path.parent, [path.name, agent_name]) as drafts:
        write_json(drafts / path.name, result)
        if agent:
            write_atomically(drafts / agent_name, agent)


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


@lru_cache(1)
def _keep_alive(problem: Problem) -> None:
    """A problem's yardstick is cached while an equal one lives, and so serves the next jobs too."""


def _run(job: Job) -> tuple[Result, bytes | None]:
    _keep_alive(job.scenario)
    with job.policy.opened() as found, ExitStack() as closing:
        score, more, agent = (_learn_from_play if job.budget else _play)(job, found, closing)
    if job.bound:
        score = _against(score, *job.bound)
    result = {
        "format": FORMAT,
        "scenario": scenario_record(job.scenario),
        "policy": job.name,
        "seed": job.seed,
        "users": job.users,
        **score_row(score),
        "method": score.method,
        "stochastic": not found.player.deterministic,
        "settings": agent and asdict(agent.settings),
        "versions": agent.versions if agent else {"jpc-env": __version__},
    }
    return result | more, agent and _saved(agent)


def _against(score: Score, best: float, yardstick: Yardstick) -> Score:
    """An exact score with a known yardstick. Its own is never read, and so never computed."""
    share = score.mean / best
    return replace(
        score,
        best=best,
        best_kind="optimum" if yardstick == "hindsight optimum" else "bound",
        yardstick=yardstick,
        share=Estimate(share, share, share),
    )


def _play(job: Job, found: policies.Found, closing: ExitStack) -> tuple[Score, Result, Any]:
    """The score, what else the result holds, and any agent that was trained."""
    started = time.perf_counter()
    known = job.scenario.sample(job.users, job.seed) if job.users else job.scenario
    player = found.in_env(known, closing)
    agent = None
    if job.name in ALGOS:
        settings = {"seed": job.seed, "rdi": job.rdi or "causal", "steps": job.steps}
        agent = players.named(job.name)(known, **settings)
        player = replace(player, policy=agent, sample=known if job.users else None)
    is_learner = job.users and not agent
    player = (player.learn if is_learner else player.resolve)(known, job.seed)
    closing.callback(policies.close_envs, player)
    more = {"training_seconds": time.perf_counter() - started if agent or job.users else None}
    score = jpc_baselines.score(player, job.scenario, job.episodes, job.seed, against=())
    return score, more, agent


def _learn_from_play(job: Job, found: policies.Found, _: ExitStack) -> tuple[Score, Result, None]:
    assert job.budget
    player = found.player
    score = jpc_baselines.score_algorithm(
        player.policy,
        job.scenario,
        job.budget,
        job.seed,
        episodes=job.episodes,
        rdi=job.rdi or "causal",
        against=(),
        deterministic=player.deterministic or job.name in (*all_fitters(), *all_baselines()),
    )
    more: Result = {
        "budget": job.budget,
        "steps": score.steps,
        "curve": list(map(list, score.curve)),
        "training_seconds": score.training_seconds,
    }
    if score.lead_curve:
        more["lead_curve"] = list(map(list, score.lead_curve))
    return score, more | text.columns("curve_mean", score.curve_mean), None


def _saved(agent: Any) -> bytes:
    with TemporaryDirectory() as folder:
        agent.save(Path(folder, "agent"))
        return Path(folder, "agent").read_bytes()
