"""A track's ranking: each policy's summaries over its runs, beside the published ones."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jpc_agents.settings import FORECAST
from jpc_baselines import Estimate
from jpc_baselines.core.estimator import PLAIN_MEAN
from jpc_baselines.families import all_baselines, all_fitters
from jpc_cli.bench import aggregates
from jpc_cli.bench.jobs import Result
from jpc_cli.bench.tracks import Track, task_name
from jpc_env.core.types import FloatArray

Runs = dict[str, dict[str, list[Any]]]
"""By policy and task, in the order of the seeds."""

Curve = list[tuple[int, Estimate]]

ANY_LEAD = -math.inf, 1.0


@dataclass(frozen=True)
class Standing:
    """A row of a track's table. Its figures are shares, but for those of recorded requests.

    Attributes:
        headline: The interquartile mean. Stored tables give it this name.
        groups: The mean of each column's tasks.
        sound: False if any run saw more than causal RDI allows.
        knows_structure: Whether it is one of our rules or our agent, which have the model built in.
        curve_mean: On `online`, the mean over all training episodes.
        curves: Of a row that has any, the learning curve of the "mean" and of each task.
        hit_ratios, pushes: On recorded requests, the "mean" and each task's, for each request.
        rewards: There too, its reward over that of hitting all that is scored.
        leads: That, minus the best classic policy's.
        kinds: There too, the mean of each kind of task, if there are several kinds.
        differences: For a row of this run, its mean minus each published row's, paired by task and
            seed.
        is_partial: Whether it applies to only some tasks, which all its figures are then of.
    """

    policy: str
    published: bool
    mean: Estimate
    worst: Estimate
    worst_task: str
    headline: Estimate
    groups: dict[str, Estimate]
    sound: bool
    knows_structure: bool
    curve_mean: Estimate | None
    curves: dict[str, Curve]
    hit_ratios: dict[str, Estimate]
    pushes: dict[str, Estimate]
    rewards: dict[str, Estimate]
    leads: dict[str, Estimate]
    kinds: dict[str, Estimate]
    differences: dict[str, Estimate]
    is_partial: bool


def runs_of(results: Sequence[Result]) -> dict[str, Runs]:
    """Each kind of figure that the results have, as a track publishes it."""
    runs: dict[str, Runs] = {}
    for result in sorted(results, key=lambda result: result["seed"]):
        task = task_name(result["scenario"]["name"], result.get("users"))
        found = {"shares": result["share"]}
        if "hit_ratio" in result:
            found |= {"hit_ratios": result["hit_ratio"], "pushes": result["pushes"]}
        if "curve" in result:
            found |= {
                "curve_means": result["curve_mean"],
                "curves": drawn_curve(result),
            }
        for kind, value in found.items():
            runs.setdefault(kind, {}).setdefault(result["policy"], {}).setdefault(task, []).append(
                value
            )
    return runs


def drawn_curve(result: Result) -> list[list[float]]:
    """`[steps, share]` points. A trace's share moves with its requests, so lru's is taken off."""
    points: Any = result.get("lead_curve", result.get("curve", ()))
    return [point[:2] for point in points]


def mean_curve(curves: Sequence[Sequence[Any]], least: float, most: float) -> Curve:
    """The mean over tasks of `[steps, share]` points by task and seed, where every run has one.

    Its intervals end at the `least` and the `most` that a share can be.
    """
    runs = [[dict(run) for run in task] for task in curves]
    steps = sorted(set.intersection(*(set(run) for task in runs for run in task)))
    tables = (np.array([[run[step] for run in task] for task in runs]) for step in steps)
    means = (
        aggregates.mean(table) if table.shape[1] > 1 else Estimate(*[table.mean()] * 3)
        for table in tables
    )
    return [(step, mean.within(least, most)) for step, mean in zip(steps, means, strict=True)]


def rank(track: Track, results: Sequence[Result]) -> list[Standing]:
    """The best causal mean first. A policy that lacks a run has no row; the user's replace ours."""
    own = runs_of(results)
    published = track.published()
    unsound = {result["policy"] for result in results if result.get("method") == PLAIN_MEAN}
    ours = _complete(track, published)
    standing_of = partial(_standing, track, published["bounds"])
    rows = {policy: standing_of(policy, runs, True, True) for policy, runs in ours.items()}
    for policy in own.get("shares", {}):
        rows.pop(policy, None)
    for policy, runs in _complete(track, own).items():
        standing = standing_of(policy, runs, False, policy not in unsound)
        differences: dict[str, Estimate] = {
            other: aggregates.mean(np.subtract(runs["shares"], theirs["shares"]))
            for other, theirs in ours.items()
            if track.tasks_of(other) == track.tasks_of(policy)
        }
        rows[policy] = replace(standing, differences=differences)
    noncausal = track.recorded.noncausal if track.recorded else ()
    return sorted(
        rows.values(),
        key=lambda s: (not s.sound, s.policy in noncausal, s.is_partial, -s.mean.mean),
    )


def _complete(track: Track, source: dict[str, Runs]) -> dict[str, dict[str, list[Any]]]:
    """For each policy that has all its runs, each kind of figure by task and seed."""
    seeds = track.protocol.seeds
    complete = {}
    for policy in source.get("shares", {}):
        runs = {
            kind: [source[kind][policy].get(task, [])[:seeds] for task in track.tasks_of(policy)]
            for kind in track.figures
            if policy in source.get(kind, {})
        }
        if min(map(len, runs["shares"]), default=0) == seeds:
            complete[policy] = runs
    return complete


def _standing(
    track: Track,
    bounds: dict[str, float],
    policy: str,
    runs: dict[str, list[Any]],
    published: bool,
    sound: bool,
) -> Standing:
    played = track.tasks_of(policy)

    def limits(tasks: Collection[str]) -> tuple[float, float]:
        return 0 if track.free_tasks.issuperset(tasks) else -math.inf, 1 if sound else math.inf

    overall = limits(played)
    shares = np.array(runs["shares"])

    def means_by(label_of: Callable[[str], str]) -> dict[str, Estimate]:
        members: dict[str, list[str]] = {}
        for task in played:
            members.setdefault(label_of(task), []).append(task)
        return {
            label: aggregates.mean(shares[np.isin(played, tasks)]).within(*limits(tasks))
            for label, tasks in members.items()
        }

    while_training = np.array(runs.get("curve_means", np.nan), float)
    curve_mean = None
    if not np.isnan(while_training).any():
        curve_mean = aggregates.mean(while_training).within(*overall)
    curves = {}
    if any(run for task in runs.get("curves", ()) for run in task):
        curves["mean"] = mean_curve(runs["curves"], *(ANY_LEAD if track.recorded else overall))
        for task, each in zip(played, runs["curves"], strict=True):
            curves[task] = mean_curve([each], *(ANY_LEAD if track.recorded else limits([task])))
    hit_ratios = {}
    pushes = {}
    rewards = {}
    leads = {}
    kinds = {}
    if recorded := track.recorded:
        tasks = [recorded.tasks[name] for name in played]
        scored = np.array([[task.scored] for task in tasks])
        worth = np.array([[task.worth] for task in tasks])
        classic = np.array([[task.classic] for task in tasks])
        earned = shares * np.array([[bounds[name]] for name in played])
        hit_ratios = _by_task(played, np.array(runs["hit_ratios"]))
        pushes = _by_task(played, np.array(runs["pushes"]) / scored)
        rewards = _by_task(played, earned / worth, -math.inf)
        leads = _by_task(played, (earned - classic) / worth, -math.inf)
        means = means_by(lambda task: recorded.tasks[task].kind)
        kinds = {kind: means[kind] for kind in recorded.kinds if kind in means}
    is_ours = policy in (*all_fitters(), *all_baselines(), FORECAST)
    return Standing(
        policy=policy,
        published=published,
        mean=aggregates.mean(shares).within(*overall),
        worst=aggregates.worst(shares).within(*overall),
        worst_task=played[shares.mean(axis=1).argmin()],
        headline=aggregates.interquartile_mean(shares).within(*overall),
        groups=means_by(track.group_of),
        sound=sound,
        knows_structure=is_ours and policy != "random",
        curve_mean=curve_mean,
        curves=curves,
        hit_ratios=hit_ratios,
        pushes=pushes,
        rewards=rewards,
        leads=leads,
        kinds=kinds,
        differences={},
        is_partial=played != track.tasks,
    )


def _by_task(played: list[str], table: FloatArray, least: float = 0) -> dict[str, Estimate]:
    """The "mean" and each task's, of a figure that lies from `least` to 1."""
    tasks = dict(zip(played, map(aggregates.across, table), strict=True))
    figures = {"mean": aggregates.mean(table), **tasks}
    return {name: figure.within(least, 1) for name, figure in figures.items()}
