"""Plays the policies and the algorithms of `jpc replay` in each setting.

The baselines share the cores. The user's code may keep state in its modules or draw from global
generators, so it runs in turn on the main thread, and is loaded anew for each setting.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from jpc_baselines import Estimate, Score, compare, make, score_algorithm
from jpc_baselines.families import all_baselines, practical
from jpc_baselines.trace.family import EVICTORS
from jpc_baselines.trace.policy import TracePolicy
from jpc_cli.inputs import policies
from jpc_cli.trace.entrants import Entrants, algorithm_of
from jpc_cli.trace.settings import Setting, Size
from jpc_cli.trace.source import Source
from jpc_env.core import cores
from jpc_env.core.checks import noting
from jpc_env.core.progress import task
from jpc_env.trace.model import Trace

BELADY = "belady"
OPTIMUM = "noncausal"


class Figures(NamedTuple):
    """A policy's counts in one setting. Unlike a `Score`, they keep no copy of the trace alive."""

    rdi: str
    hit_ratio: float | None
    hits: int
    reward: float
    pushes: int
    used_pushes: float | None
    byte_hit_ratio: float | None
    late: int
    fetches: int
    steps: int | None


@dataclass
class Outcome:
    """All that was played in one setting.

    Attributes:
        rows: By policy. `OPTIMUM` is always there, and its reward is the bracket's lower end.
        best, best_kind: The bracket's upper end, and whether that is the "optimum" or a "bound".
        shared: The policies that never push, whose figures hold for all settings of this size.
    """

    setting: Setting
    rows: dict[str, Figures] = field(default_factory=dict)
    best: float = 0
    best_kind: str = "optimum"
    shared: set[str] = field(default_factory=set)

    def ranked(self) -> list[str]:
        """The causal policies and then the noncausal ones, each by falling reward."""
        rows = self.rows
        return sorted(rows, key=lambda name: (rows[name].rdi != "causal", -rows[name].reward))

    def share(self, name: str) -> float | None:
        """A policy's reward over the upper end. None if that is 0."""
        return self.rows[name].reward / self.best if self.best > 0 else None


class Leader(NamedTuple):
    """The causal policy with the most reward among some."""

    name: str
    reward: float


def by_size(outcomes: Iterable[Outcome]) -> dict[Size, list[Outcome]]:
    """Each size's outcomes, in their order."""
    groups: dict[Size, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome.setting.size, []).append(outcome)
    return groups


def leader(outcomes: Iterable[Outcome], pushing: bool) -> Leader | None:
    """The best of the causal policies that made pushes, or of those that made none."""
    entries = (
        Leader(name, row.reward)
        for outcome in outcomes
        for name, row in outcome.rows.items()
        if row.rdi == "causal" and bool(row.pushes) == pushing
    )
    return max(entries, key=lambda entry: entry.reward, default=None)


def play(
    source: Source, settings: Sequence[Setting], own: Entrants, baselines: bool
) -> list[Outcome]:
    """The outcome of each setting. `BELADY` and `OPTIMUM` play even without the `baselines`.

    With them, each size's best evictor plays with the follower too, wherever there is pushing.
    """

    @lru_cache(cores.count() + 1)  # since each holds a copy of the requests
    def trace_of(setting: Setting) -> Trace:
        return source.at(setting.size.amount, setting.cost, setting.delay)

    trace = trace_of(settings[-1])  # which has pushing, if any has
    policies.check_known(own.policies, [trace], ["reuse-forecast"])
    if own.algorithms:
        trace.training_part()  # refuses a trace with no warm-up
    outcomes = [Outcome(setting) for setting in settings]
    sizes = list(by_size(outcomes).values())
    named = [spec for spec in own.policies if spec in all_baselines()]
    for spec in own.policies:  # first, since they are the likeliest to fail
        if spec not in named:
            for group in sizes:
                _play_own(spec, own, group, trace_of)

    names = dict.fromkeys([*named, *(practical(trace) if baselines else [BELADY])])
    names.pop(OPTIMUM, None)
    pushers = [name for name in names if not _never_pushes(make(name, trace))]
    others = [name for name in names if name not in pushers]
    jobs = [(group[0], name) for group in sizes for name in others]
    _play_baselines("Replaying the policies that never push", jobs, trace_of)
    jobs = []
    for group in sizes:
        for name in others:
            _share(name, group[0].rows[name], group)
        added = _best_with_follower(group[0]) if baselines else []
        for outcome in group:
            playing = [*pushers, *added]
            if outcome.setting.cost is None:
                playing = pushers if len(group) == 1 else []
            jobs += [(outcome, name) for name in dict.fromkeys([OPTIMUM, *playing])]
    _play_baselines("Replaying the optimum and any policies that push", jobs, trace_of)

    for outcome in outcomes:
        for spec in own.algorithms if outcome.setting.is_asked else ():
            outcome.rows[spec] = _train(spec, own, trace_of(outcome.setting))
    return outcomes


def _play_baselines(
    label: str, jobs: Sequence[tuple[Outcome, str]], trace_of: Callable[[Setting], Trace]
) -> None:
    """Add each policy's row to its outcome, in the order of the jobs."""

    def play_one(job: tuple[Outcome, str]) -> Figures:
        outcome, name = job
        score = compare({name: name}, trace_of(outcome.setting))[name]
        if name == OPTIMUM:
            outcome.best = score.best
            outcome.best_kind = score.best_kind
        progress.done += 1
        return _figures(score)

    with task(label, len(jobs)) as progress:
        for (outcome, name), figures in zip(jobs, cores.each(play_one, jobs), strict=True):
            outcome.rows[name] = figures


def _play_own(
    spec: str, own: Entrants, group: Sequence[Outcome], trace_of: Callable[[Setting], Trace]
) -> None:
    """Add a policy's row to one size's outcomes. It meets only settings that were asked for."""
    for outcome in group:
        if not outcome.setting.is_asked:
            continue
        trace = trace_of(outcome.setting)
        with ExitStack() as closing:
            found = {spec: policies.find(spec, own.options)}
            players = policies.make_players(found, trace, own.seed, closing)
            outcome.rows[spec] = _figures(compare(players, trace, seed=own.seed)[spec])
        if players[spec].env is None and _never_pushes(players[spec].policy):
            _share(spec, outcome.rows[spec], group)
            return


def _train(spec: str, own: Entrants, trace: Trace) -> Figures:
    with task(f"Training {spec} for a buffer of {trace.buffer_size:,}"), noting(f"in {spec}"):
        score = score_algorithm(
            algorithm_of(spec, own.options),
            trace,
            own.steps,
            own.seed,
            rdi=own.options.rdi or "causal",
            against=(),
            deterministic=not own.options.stochastic,
        )
    return _figures(score, score.steps)


def _never_pushes(policy: object) -> bool:
    return isinstance(policy, TracePolicy) and not policy.pushes


def _share(name: str, figures: Figures, group: Iterable[Outcome]) -> None:
    for outcome in group:
        outcome.rows[name] = figures
        outcome.shared.add(name)


def _best_with_follower(outcome: Outcome) -> list[str]:
    """Nothing if that is lru, which the baselines have with the follower as lru-prefetch."""
    best = next(name for name in outcome.ranked() if name in EVICTORS)
    return [] if best == "lru" else [f"{best}+follower"]


def _figures(score: Score, steps: int | None = None) -> Figures:
    def ratio(estimate: Estimate | None) -> float | None:
        return None if estimate is None else estimate.mean

    def count(estimate: Estimate | None) -> int:
        return round(ratio(estimate) or 0)

    return Figures(
        rdi=score.rdi,
        hit_ratio=ratio(score.hit_ratio),
        hits=count(score.hits),
        reward=score.mean,
        pushes=count(score.pushes),
        used_pushes=ratio(score.used_pushes),
        byte_hit_ratio=ratio(score.byte_hit_ratio),
        late=count(score.late),
        fetches=count(score.fetches),
        steps=steps,
    )
