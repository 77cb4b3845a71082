"""The tasks of the track `traces`, what its table must say, and its plot of miss ratios.

Nothing here but `Task.load` needs the traces' files.
"""

import textwrap
from collections.abc import Collection, Mapping
from typing import NamedTuple

from matplotlib.figure import Figure

from jpc_cli.output import styles
from jpc_cli.trace import plot
from jpc_cli.trace.scoring import BELADY, OPTIMUM
from jpc_cli.trace.settings import Size
from jpc_env.trace import public
from jpc_env.trace.model import Trace

PUSH_COST = 0.25
_SIZES = {  # the requests that are kept, and 1% and 10% of their items
    "web07": (76_118, 205, 2_048),
    "web12": (95_607, 138, 1_376),
    "orm-busy": (300_000, 264, 2_638),
    "orm-night": (300_000, 204, 2_041),
}
_DRAWN = "reuse-forecast", "reuse-forecast-no-push", "hindsight-ppo", "arc", "s3-fifo", "lru"

Means = Mapping[str, Mapping[str, float]]
"""By policy and task."""


class Task(NamedTuple):
    """The first `length` requests of a public trace. The first half are the warm-up."""

    trace: str
    length: int
    buffer_size: int

    @property
    def scored(self) -> int:
        """How many requests are past the warm-up."""
        return self.length - self.length // 2

    def load(self, name: str) -> Trace:
        """The trace, from its fetched file."""
        rules = {"buffer_size": self.buffer_size, "push_cost": PUSH_COST, "warmup": 0.5}
        return public.load(self.trace, self.length).replace(name=name, **rules)


TASKS = {
    f"{trace} {percent}%": Task(trace, length, size)
    for trace, (length, *sizes) in _SIZES.items()
    for percent, size in zip((1, 10), sizes, strict=True)
}
QUICK_TASKS = "web12 1%", "orm-night 1%"


def notes(shares: Means, pushes: Means) -> str:
    """The protocol and the limits of the figures, and how any policy comes to pass Belady."""
    parts = [
        "That optimum is noncausal, so no causal policy is likely to reach it. * marks the rows "
        "that see the requests to come. The tasks are of four traces from one company, with a "
        f"buffer for that share of their items. A push costs {PUSH_COST} hits. Algorithms train "
        "on the first half of a trace, and the second half is scored. A figure that no seed "
        "changes is exact, and stands alone."
    ]
    rival = shares[BELADY]
    for policy, own in shares.items():
        passes = sum(own.values()) > sum(rival.values())
        if passes and policy != OPTIMUM and any(pushes[policy].values()):
            behind = ", ".join(task for task in own if own[task] < rival[task]) or "no task"
            parts.append(
                f"{policy} passes {BELADY} on average, but it pushes and Belady's rule does not; "
                f"it is behind on {behind}."
            )
    return " ".join(parts)


def miss_ratios(hit_ratios: Means, pushes: Means, own: Collection[str]) -> Figure:
    """A column for each trace: the miss ratio, and under it the same with the cost of pushes."""
    names = list(dict.fromkeys([*own, *_DRAWN, BELADY, OPTIMUM]))
    style = styles.of(hit_ratios)
    tasks = {name: TASKS[name] for name in hit_ratios[BELADY]}
    traces = list(dict.fromkeys(task.trace for task in tasks.values()))
    figure = Figure((2.8 + 2.3 * len(traces), 6.2), layout="constrained")
    grid = figure.subplots(2, len(traces), sharex="col", sharey="col", squeeze=False)
    for row, cost in zip(grid, (0, PUSH_COST), strict=True):
        for axes, trace in zip(row, traces, strict=True):
            sizes = {
                name: Size(task.buffer_size, f"{task.buffer_size:,}")
                for name, task in tasks.items()
                if task.trace == trace
            }
            losses = {
                name: [1 - hit_ratios[name][task] + cost * pushes[name][task] for task in sizes]
                for name in names
            }
            plot.draw_lines(axes, losses, list(sizes.values()), style)
            axes.set_ylim(bottom=0)
            axes.set(xlabel="buffer size in items") if cost else axes.set(title=trace)
        row[0].set_ylabel(plot.measure(cost))
    labels = {BELADY: f"{BELADY} (noncausal)", OPTIMUM: "optimum (noncausal)"}
    plot.add_legend(figure, {name: labels.get(name, name) for name in names}, style)
    note = (
        "The optimum gets the lowest value in the second row. Belady does not push, so a policy "
        f"that does may pass it. {public.CREDIT}"
    )
    figure.supxlabel(textwrap.fill(note, int(14 * figure.get_figwidth())), size="small")
    return figure
