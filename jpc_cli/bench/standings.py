"""A track's ranking: each policy's summaries over its runs, beside the published ones."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Standing:
    """A row of a track's table. Its figures are shares, but for the last two.

    Attributes:
        headline: The interquartile mean. Stored tables give it this name.
        groups: The mean of each column's tasks.
        sound: False if any run saw more than causal RDI allows.
        knows_structure: Whether it is one of our rules or our agent, which have the model built in.
        curve_mean: On `online`, the mean over all training episodes.
        curves: There too, the learning curve of the "mean" and of each task.
        hit_ratios, pushes: On recorded requests, the "mean" and each task's, for each request.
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
                "curves": [each[:2] for each in result["curve"]],
            }
        for kind, value in found.items():
            runs.setdefault(kind, {}).setdefault(result["policy"], {}).setdefault(task, []).append(
                value
            )
    return runs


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
    seeds = track.protocol.seeds
    unsound = {result["policy"] for result in results if result.get("method") == PLAIN_MEAN}
    standings = []
    for policy in published["shares"] | own.get("shares", {}):
        source = own if policy in own.get("shares", {}) else published
        runs = {
            kind: [source[kind][policy].get(task, [])[:seeds] for task in track.tasks]
            for kind in track.figures
            if kind in source
        }
        if min(map(len, runs["shares"])) == seeds:
            standings.append(
                _standing(track, policy, runs, source is published, policy not in unsound)
            )
    noncausal = track.recorded.noncausal if track.recorded else ()
    return sorted(standings, key=lambda s: (not s.sound, s.policy in noncausal, -s.mean.mean))


def _standing(
    track: Track, policy: str, runs: dict[str, list[Any]], published: bool, sound: bool
) -> Standing:
    def limits(tasks: Collection[str]) -> tuple[float, float]:
        return 0 if track.free_tasks.issuperset(tasks) else -math.inf, 1 if sound else math.inf

    overall = limits(track.tasks)
    shares = np.array(runs["shares"])
    members: dict[str, list[str]] = {}
    for task in track.tasks:
        members.setdefault(track.group_of(task), []).append(task)
    groups: dict[str, Estimate] = {
        group: aggregates.mean(shares[np.isin(track.tasks, tasks)]).within(*limits(tasks))
        for group, tasks in members.items()
    }
    while_training = np.array(runs.get("curve_means", np.nan), float)
    curve_mean = None
    if not np.isnan(while_training).any():
        curve_mean = aggregates.mean(while_training).within(*overall)
    curves = {}
    if "curves" in runs:
        curves["mean"] = mean_curve(runs["curves"], *overall)
        for task, each in zip(track.tasks, runs["curves"], strict=True):
            curves[task] = mean_curve([each], *limits([task]))
    hit_ratios = {}
    pushes = {}
    if track.recorded:
        scored = np.array([[track.recorded.scored[task]] for task in track.tasks])
        hit_ratios = _by_task(track, np.array(runs["hit_ratios"]))
        pushes = _by_task(track, np.array(runs["pushes"]) / scored)
    is_ours = policy in (*all_fitters(), *all_baselines(), FORECAST)
    return Standing(
        policy=policy,
        published=published,
        mean=aggregates.mean(shares).within(*overall),
        worst=aggregates.worst(shares).within(*overall),
        worst_task=track.tasks[shares.mean(axis=1).argmin()],
        headline=aggregates.interquartile_mean(shares).within(*overall),
        groups=groups,
        sound=sound,
        knows_structure=is_ours and policy != "random",
        curve_mean=curve_mean,
        curves=curves,
        hit_ratios=hit_ratios,
        pushes=pushes,
    )


def _by_task(track: Track, table: FloatArray) -> dict[str, Estimate]:
    """The "mean" and each task's, of a figure that lies from 0 to 1."""
    tasks = dict(zip(track.tasks, map(aggregates.across, table), strict=True))
    figures = {"mean": aggregates.mean(table), **tasks}
    return {name: figure.within(0, 1) for name, figure in figures.items()}
