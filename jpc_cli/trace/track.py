"""What a track of traces adds to any track: its best classic policies, and its caption."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Self

from matplotlib.figure import Figure

from jpc_baselines.core.estimator import Yardstick
from jpc_cli.trace import plot, track_plots
from jpc_cli.trace.scoring import BELADY, OPTIMUM
from jpc_cli.trace.tasks import KINDS, PUSH_COST, QUICK, TASKS, WITH_PREFIXES, Task
from jpc_cli.trace.track_plots import CLASSIC, OURS, Means

_CLASSIC = (
    "The best classic policy is each task's best of ten in libCacheSim 0.3.5, none of which "
    "pushes. A lead is a policy's reward minus that one's."
)
_BELADY = "Belady's rule does not push, and with sizes is no optimum, so it can be passed."
_ROUNDING = 1e-6  # of a published share


@dataclass(frozen=True)
class Recorded:
    """The tasks of one version by name. `bounds` are the published ones, by task."""

    version: int
    tasks: Mapping[str, Task]

    noncausal = BELADY, OPTIMUM
    """The baselines that have a row though they see the requests to come."""
    classic_name = CLASSIC

    @classmethod
    def of(cls, version: int, quick: bool) -> Self:
        """All the tasks of this version, or those of a quick run."""
        every = TASKS[version]
        return cls(version, {name: every[name] for name in (QUICK[version] if quick else every)})

    @property
    def is_exact(self) -> bool:
        """Whether the bounds are the hindsight optimum itself."""
        return self.version == 1

    @property
    def yardstick(self) -> Yardstick:
        """What the shares are of, as a score calls it."""
        return "hindsight optimum" if self.is_exact else "noncausal bound"

    @property
    def kinds(self) -> dict[str, list[str]]:
        """The tasks of each kind. Nothing if all are of one."""
        kinds = _grouped((task.kind, name) for name, task in self.tasks.items())
        return {kind: kinds[kind] for kind in KINDS if kind in kinds} if len(kinds) > 1 else {}

    @property
    def main(self) -> list[str]:
        """The policies and the `references` that a table shows task by task."""
        learners = OURS, f"{OURS}-no-push", "maskable-ppo"
        return [*learners, "candidates-rule", CLASSIC, "lru", BELADY, self.yardstick]

    @property
    def credit(self) -> str:
        """Whose data the requests are."""
        return " ".join(dict.fromkeys(task.credit for task in self.tasks.values()))

    def tasks_of(self, policy: str) -> list[str]:
        """Those that apply to a policy. leaf-lru is for prefixes alone."""
        if policy == "leaf-lru":
            return [name for name, task in self.tasks.items() if task.kind == WITH_PREFIXES]
        return list(self.tasks)

    def classic(self, bounds: Mapping[str, float]) -> dict[str, float]:
        """The share of each task's best classic policy, and their "mean" and that of each kind."""
        shares = {name: task.classic / bounds[name] for name, task in self.tasks.items()}
        parts = {"mean": list(shares), **self.kinds}
        return {part: fmean(shares[name] for name in parts[part]) for part in parts} | shares

    def references(self, bounds: Mapping[str, float]) -> Means:
        """The best classic policy's reward and the bound, over the reward of hitting all."""
        tasks = self.tasks.items()
        return {
            CLASSIC: {name: task.classic / task.worth for name, task in tasks},
            self.yardstick: {name: bounds[name] / task.worth for name, task in tasks},
        }

    def notes(self, shares: Means, own: Collection[str]) -> str:
        """The protocol and its limits, and where our agent or one of `own` passes Belady."""
        best = "the" if self.is_exact else "an upper bound on the"
        parts = [
            f"Shares are in percent of {best} hindsight optimum. That is noncausal, so no causal "
            "policy is likely to reach it. * marks the rows that see the requests to come.",
            f"A push costs {PUSH_COST} of a hit, with {self._delays(self.tasks)}. Algorithms train "
            "on the first half of a trace, and the second half is scored. A figure that no seed "
            "changes is exact, and stands alone.",
            "Rewards, hits and pushes are in percent of the scored requests, or rewards of their "
            "bytes where a task's name says so.",
            _CLASSIC,
        ]
        if self.version == 1:
            parts.append("All four traces are from one company.")
        told = [name for name in shares if name in (OURS, *own) and name not in self.noncausal]
        if passes := list(filter(None, (self._passes(name, shares) for name in told))):
            parts += [_BELADY, *passes]
        return " ".join([*parts, self.credit])

    def figures(
        self,
        means: Mapping[str, Means],
        bounds: Mapping[str, float],
        own: Collection[str],
        title: str,
    ) -> dict[str, Figure]:
        """By their files' names. `means` has the "shares", "hit_ratios" and "pushes"."""
        sections = self.kinds or {"mean": list(self.tasks)}
        classic = self.classic(bounds)
        overview = track_plots.overview(means["shares"], classic, sections, own, self.yardstick)
        traces = {task.trace for task in self.tasks.values()}
        overview.suptitle(f"Caching and prefetching on {len(traces)} real traces", weight="bold")
        notes = [
            f"{title}. A task's name has its buffer's share of all items. Belady does not push.",
            f"A push costs {PUSH_COST} of a hit, with {self._delays(self.tasks)}.",
            self.credit,
        ]
        plot.add_notes(overview, notes, points=7)
        drawn = {"track.png": overview}
        if self.version == 1:  # whose tasks differ in their trace and size alone
            drawn["miss_ratio.png"] = track_plots.miss_ratios(
                self.tasks, means["hit_ratios"], means["pushes"], own
            )
        return drawn

    def _passes(self, policy: str, shares: Means) -> str | None:
        leads = {task: share - shares[BELADY][task] for task, share in shares[policy].items()}
        ahead = [task for task in leads if leads[task] > _ROUNDING]
        if not ahead:
            return None
        overall = "on average and " if sum(leads.values()) > 0 else ""
        said = (
            f"{policy} passes {BELADY} {overall}on {len(ahead)} of {len(leads)} tasks, with "
            f"{self._delays(ahead)}."
        )
        others = ", ".join(task for task in leads if task not in ahead)
        return f"{said} It does not on {others}." if others else said

    def _delays(self, names: Iterable[str]) -> str:
        """The usual delay of these tasks, and the traces that have another."""
        tasks = (self.tasks[name] for name in names)
        traces = _grouped((task.about_pushes, task.trace) for task in tasks)
        usual = max(traces, key=lambda words: len(traces[words]))
        others = [
            f"{', '.join(dict.fromkeys(traces[words]))}: {words}"
            for words in traces
            if words != usual
        ]
        return f"{usual} ({'; '.join(others)})" if others else usual


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups
