"""The plots of a track of traces."""

from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jpc_cli.output import styles
from jpc_cli.output.styles import Style
from jpc_cli.trace import plot
from jpc_cli.trace.scoring import BELADY, OPTIMUM
from jpc_cli.trace.settings import Size
from jpc_cli.trace.tasks import PUSH_COST, Task
from jpc_env.pictures.drawing import plain
from jpc_env.trace import public

OURS = "reuse-forecast"
CLASSIC = "best classic of each task"

_CLASSIC_STYLE: Style = {"color": "#444444", "marker": "|", "ms": 13, "mew": 2}
_BY_SIZE = OURS, f"{OURS}-no-push", "hindsight-ppo", "arc", "s3-fifo", "lru", BELADY, OPTIMUM
_LABELS = {BELADY: f"{BELADY} (sees the future)", OPTIMUM: f"{OPTIMUM} (best found in hindsight)"}

Means = Mapping[str, Mapping[str, float]]
"""By policy and task."""


def overview(
    shares: Means,
    classic: Mapping[str, float],
    sections: Mapping[str, Sequence[str]],
    own: Collection[str],
    yardstick: str,
) -> Figure:
    """Every policy's mean share, and beside it a few ones' on each section and its tasks."""
    tasks = [task for section in sections.values() for task in section]
    style = styles.of(shares) | {CLASSIC: _CLASSIC_STYLE}
    everyone = {**shares, CLASSIC: classic}
    whole = {name: row for name, row in everyone.items() if set(tasks) <= set(row)}
    rows = max(len(whole), len(tasks) + len(sections))
    figure = Figure((12, 2.9 + 0.22 * rows), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(4, 5))
    picked = [*own] or [OURS]
    means = {name: fmean(whole[name][task] for task in tasks) for name in whole}
    _draw_means(left, means, picked, style)
    left.set_title(f"mean of {len(tasks)} tasks")
    drawn = [name for name in dict.fromkeys([*picked, OURS, CLASSIC, BELADY]) if name in whole]
    _draw_tasks(right, {name: whole[name] for name in drawn}, sections, style)
    for axes in left, right:
        axes.set_xlabel(f"reward, as a share of the {yardstick}")
        axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_means(
    axes: Axes, means: Mapping[str, float], picked: Collection[str], style: Mapping[str, Style]
) -> None:
    """Sorted bars, with the noncausal ones apart at the bottom."""
    names = sorted(means, key=lambda name: (name not in _LABELS, means[name]))
    places = [place - (name in _LABELS) / 2 for place, name in enumerate(names)]
    looks = styles.of_bars([style[name] for name in names])
    bars = axes.barh(places, [means[name] for name in names], **looks)
    figures = axes.bar_label(bars, fmt="{:.1%}", padding=3)
    axes.set_yticks(places, list(map(_label, names)), parse_math=False)
    for name, *texts in zip(names, axes.get_yticklabels(), figures, strict=True):
        for text in texts:
            text.set_fontweight("bold" if name in picked else "normal")
    axes.set(xlim=(None, 1.18), xticks=[0, 0.25, 0.5, 0.75, 1])
    axes.margins(y=0.01)


def _draw_tasks(
    axes: Axes, shares: Means, sections: Mapping[str, Sequence[str]], style: Mapping[str, Style]
) -> None:
    """Dots. A line leads from the best classic policy to the first of `shares`."""
    rows: dict[str, Sequence[str]] = {}
    headings = []
    for section, tasks in sections.items():
        headings.append(len(rows))
        rows[section if section == "mean" else f"mean {section}"] = tasks
        rows |= {task: [task] for task in tasks}
    places = range(len(rows))
    means = {
        name: [fmean(own[task] for task in tasks) for tasks in rows.values()]
        for name, own in shares.items()
    }
    first = next(iter(means))
    axes.hlines(places, means[CLASSIC], means[first], style[first]["color"], lw=3, alpha=0.35)
    dots = [axes.plot(means[name], places, **style[name])[0] for name in means]
    for each in dots:
        each.set_linestyle("none")
    axes.set_yticks(places, list(rows))
    for place in headings:
        axes.axhspan(place - 0.5, place + 0.5, color="#EEEEEE", lw=0, zorder=0)
        axes.get_yticklabels()[place].set_fontweight("bold")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlim(min(0, *map(min, means.values())) - 0.02, 1.02)
    axes.grid(alpha=0.3)
    legend = axes.legend(
        dots, [""] * len(dots), loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False,
        handletextpad=0.1, columnspacing=0.8, borderaxespad=0,
    )  # fmt: skip
    for entry, name in zip(legend.get_texts(), means, strict=True):
        entry.set(text=_label(name), parse_math=False)


def _label(name: str) -> str:
    return _LABELS.get(name, plain(name))


def miss_ratios(
    tasks: Mapping[str, Task], hit_ratios: Means, pushes: Means, own: Collection[str]
) -> Figure:
    """A column for each trace: the miss ratio, and under it the same with the cost of pushes."""
    names = [name for name in dict.fromkeys([*own, *_BY_SIZE]) if name in hit_ratios]
    style = styles.of(hit_ratios)
    traces = list(dict.fromkeys(task.trace for task in tasks.values()))
    figure = Figure((2.8 + 2.3 * len(traces), 6.2), layout="constrained")
    grid = figure.subplots(2, len(traces), sharex="col", sharey="col", squeeze=False)
    for row, cost in zip(grid, (0, PUSH_COST), strict=True):
        for axes, trace in zip(row, traces, strict=True):
            sizes = {name: task.buffer_size for name, task in tasks.items() if task.trace == trace}
            losses = {
                name: [1 - hit_ratios[name][task] + cost * pushes[name][task] for task in sizes]
                for name in names
            }
            ticks = [Size(size, f"{size:,}") for size in sizes.values()]
            plot.draw_lines(axes, losses, ticks, style)
            axes.set(xlabel="buffer size in items") if cost else axes.set(title=trace)
        row[0].set_ylabel(plot.measure(cost))
    for axes in grid[0]:
        axes.set_ylim(bottom=0)
    labels = {BELADY: f"{BELADY} (noncausal)", OPTIMUM: "optimum (noncausal)"}
    plot.add_legend(figure, {name: labels.get(name, name) for name in names}, style)
    note = (
        "The optimum gets the lowest value in the second row. Belady does not push, so a policy "
        f"that does may pass it. {public.CREDIT}"
    )
    plot.add_notes(figure, [note])
    return figure
