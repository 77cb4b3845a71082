"""The published tracks. A protocol never changes: a new one gets a new version.

A bare name always means version 1, so that a command gives the same shares in every release.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from jpc_cli.bench.jobs import Job, Protocol
from jpc_cli.trace.track import Recorded
from jpc_env import cell_preset, preset
from jpc_env.chain.presets import chain_preset
from jpc_env.core.problem import Problem
from jpc_env.families import family_of
from jpc_env.scenario.generated import named

ONLINE_BUDGET = 100_000
_TRACES_BUDGET = 200_000
PUBLISHED = Path(__file__).parent / "published"
_PRESETS = "paper", "mixed", "bursts", "zipf", "wide", "catalog", "tastes", "tariff", "audience"
_QUICK_PRESETS = "mixed", "tastes", "tariff"
_CELLS = "fading", "pair", "stadium", "commute"
_CHAINS = "charts", "playlist", "browse", "portal"
_QUICK_SEEDS = 2


@dataclass(frozen=True)
class Track:
    """Tasks are problems, or pairs of a scenario and a number of `protocol.users`.

    A quick run is a part of the whole, so its jobs count towards it. `makers` has a function for
    each problem's name, since the published rows need no problem, and its file may be absent.
    """

    name: str
    version: int
    title: str
    makers: Mapping[str, Callable[[str], Problem]]
    protocol: Protocol
    quick: bool
    recorded: Recorded | None = None

    @cached_property
    def scenarios(self) -> list[Problem]:
        """The problems."""
        return [make(name) for name, make in self.makers.items()]

    @property
    def tasks(self) -> list[str]:
        """Their names."""
        sizes = self.protocol.users or [None]
        return [task_name(name, users) for name in self.makers for users in sizes]

    @property
    def learns_a_model(self) -> bool:
        """Whether its algorithms learn from play on a model of the demand."""
        return bool(self.protocol.budget) and not self.recorded

    @property
    def figures(self) -> tuple[str, ...]:
        """What it publishes of each run."""
        if self.recorded:
            return "shares", "hit_ratios", "pushes", "curves"
        return ("shares", "curve_means", "curves") if self.protocol.budget else ("shares",)

    @property
    def barred(self) -> set[str]:
        """The baselines that have another RDI here, or do not play at every size."""
        allowed = {"causal", *(self.recorded.noncausal if self.recorded else ())}
        return {"optimal", "noncausal", *family_of(self.scenarios[0]).rdis} - allowed

    @cached_property
    def free_tasks(self) -> set[str]:
        """Those on which no push costs anything, so that no share is negative."""
        if self.recorded:
            return set()
        free = [str(each.name) for each in self.scenarios if not each.has_costs]
        return {task_name(name, users) for name in free for users in self.protocol.users or [None]}

    def tasks_of(self, policy: str) -> list[str]:
        """Those that apply to a policy."""
        return self.recorded.tasks_of(policy) if self.recorded else self.tasks

    def fit(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs that apply. Those on recorded requests get their published bounds."""
        if not self.recorded:
            return list(jobs)
        bounds = self.published()["bounds"]
        return [
            replace(job, bound=(bounds[job.scenario.name], self.recorded.yardstick))
            for job in jobs
            if job.scenario.name in self.tasks_of(job.name)
        ]

    def group_of(self, task: str) -> str:
        """The column of the table that a task belongs to."""
        if self.protocol.users:
            return task.partition(", ")[2]
        return task.partition("-")[0] if self.name == "new" else task

    @property
    def file(self) -> Path:
        """The file of the published runs."""
        return PUBLISHED / f"{self.name}-v{self.version}.json"

    @property
    def successor(self) -> str | None:
        """The name of the next version, if there is one."""
        name = f"{self.name}-v{self.version + 1}"
        return name if (PUBLISHED / f"{name}.json").exists() else None

    def published(self) -> dict[str, Any]:
        """Our `figures` by policy, task and seed, and the `bounds` that the shares are of.

        Those go by fingerprint, or on recorded requests by task, whose file may be absent.
        """
        return json.loads(self.file.read_text("utf-8"))


def task_name(scenario: str, users: int | None) -> str:
    """A task, in words."""
    return f"{scenario}, {users:,} users" if users else scenario


def track(name: str, quick: bool) -> Track:
    """The track of this name: one that `jpc bench --track` takes."""
    name, _, version = name.partition("-v")
    seeds, few_seeds = (_QUICK_SEEDS, _QUICK_SEEDS) if quick else (5, 3)
    makers: dict[str, Any]
    recorded = None
    if name == "online":
        title = "learning from play"
        protocol = Protocol(seeds, 2_000, None, budget=ONLINE_BUDGET)
        makers = dict.fromkeys(_QUICK_PRESETS if quick else _PRESETS[1:], preset)
    elif name == "recurring":
        title = "recurring requests"
        protocol = Protocol(seeds, 2_000, None, budget=ONLINE_BUDGET)
        makers = dict.fromkeys(_CHAINS[:2] if quick else _CHAINS, chain_preset)
    elif name == "traces":
        title = "real traces"
        protocol = Protocol(few_seeds, 2, None, budget=_TRACES_BUDGET)
        recorded = Recorded.of(int(version or 1), quick)
        makers = {task: each.load for task, each in recorded.tasks.items()}
    elif name == "known":
        title = "known demand"
        protocol = Protocol(seeds, 2_000, None)
        makers = dict.fromkeys(_QUICK_PRESETS if quick else _PRESETS, preset)
    elif name == "cell":  # whose two versions differ only in their bounds
        title = "several users on one link"
        protocol = Protocol(seeds, 2_000, None)
        makers = dict.fromkeys(_CELLS[:2] if quick else _CELLS, cell_preset)
    elif name == "new":
        title = "new scenarios"
        protocol = Protocol(few_seeds, 100, None)
        counts = {"test": 12, "unseen": 4} if quick else {"test": 100, "unseen": 30}
        makers = {f"{each}-{n}": named for each in counts for n in range(counts[each])}
    else:
        users = (30, 100, 1_000, 10_000)
        title = "unknown demand"
        protocol = Protocol(seeds, 2_000, None, users)
        makers = dict.fromkeys(("tastes",) if quick else ("tastes", "tariff", "audience"), preset)
    return Track(name, int(version or 1), title, makers, protocol, quick, recorded)
