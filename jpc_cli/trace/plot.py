"""The plot of `jpc replay`: miss ratio against buffer size.

Where pushes cost, a second panel adds their cost to the misses. The optimum is the least of that
sum, and not of the misses alone.
"""

import textwrap
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jpc_cli.trace.report import ranked, scored_requests
from jpc_cli.trace.scoring import BELADY, OPTIMUM, Scores
from jpc_env.pictures.drawing import PALETTE, plain
from jpc_env.trace import presets
from jpc_env.trace.model import Trace

_MARKERS = "osD^v<>PXph"
_BLACK: dict[str, dict[str, Any]] = {
    BELADY: {"ls": "--", "marker": "x"},
    OPTIMUM: {"ls": ":", "marker": "*", "ms": 9},
}


def miss_ratios(trace: Trace, scores: Scores) -> Figure:
    """A line for each policy, or a bar if there is one size."""
    sizes = list(scores)
    count = scored_requests(trace)
    last = scores[sizes[-1]]
    is_bound = last[OPTIMUM].best_kind == "bound"
    labels = {
        name: plain(name) if last[name].rdi == "causal" else f"{plain(name)} (noncausal)"
        for name in ranked(last)
    }
    labels[OPTIMUM] = f"{'best rule in hindsight' if is_bound else 'optimum'} (noncausal)"
    panels = {measure(0): "hits"}
    if trace.push_cost:
        panels[measure(trace.push_cost)] = "reward"
    figure = Figure((3.5 + 4.5 * len(panels), 5), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (heading, gain) in zip(all_axes, panels.items(), strict=True):
        losses = {
            name: [1 - getattr(each[name], gain).mean / count for each in scores.values()]
            for name in labels
        }
        if len(sizes) == 1:
            _draw_bars(axes, losses, labels)
            axes.set(title=heading, xlabel=f"with a buffer of {sizes[0]:,}")
        else:
            draw_lines(axes, losses, sizes)
            axes.set(title=heading, xlabel="buffer size in items (log scale)")
    if len(sizes) > 1:
        add_legend(figure, all_axes[0], list(labels.values()))
    title = f"{plain(trace.name or '', 40)}: {count:,} scored requests, {trace.num_items:,} items"
    figure.suptitle(title, parse_math=False)
    if notes := list(filter(None, [_about_pushes(trace, is_bound), presets.credit(trace)])):
        width = int(14 * figure.get_figwidth())
        figure.supxlabel("\n".join(textwrap.fill(note, width) for note in notes), size="small")
    return figure


def measure(push_cost: float) -> str:
    """The name of what is drawn, if pushes count for so much."""
    with_pushes = f"(misses + {push_cost:g} \N{MULTIPLICATION SIGN} pushes) / requests"
    return with_pushes if push_cost else "miss ratio"


def add_legend(figure: Figure, axes: Axes, labels: list[str]) -> None:
    """Name the lines of these axes, at the figure's right."""
    legend = figure.legend(
        axes.lines, [""] * len(labels), loc="outside right center", frameon=False
    )
    for entry, label in zip(legend.get_texts(), labels, strict=True):
        entry.set(text=plain(label, 40), parse_math=False)


def _about_pushes(trace: Trace, is_bound: bool) -> str | None:
    if trace.push_cost is None:
        return None
    if not trace.push_cost:
        return "Pushes are free, so the optimum misses only first requests. Belady does not push."
    best = "The best rule in hindsight aims at" if is_bound else "The optimum gets"
    return (
        f"{best} the most reward, and so the lowest value on the right. The left shows the misses "
        "of the same actions, without what their pushes cost. Belady does not push."
    )


def draw_lines(axes: Axes, losses: dict[str, list[float]], sizes: list[int]) -> None:
    """A line for each policy. Belady and the optimum are black."""
    for name, colour, marker in zip(losses, cycle(PALETTE), cycle(_MARKERS)):
        style: dict[str, Any] = {"color": colour, "marker": marker, "mfc": "none"}
        if name in _BLACK:
            style |= {"color": "black", **_BLACK[name]}
        axes.plot(sizes, losses[name], lw=1.4, **style)
    ticks = sizes[:1]
    for size in sizes:  # those whose labels have room
        if size / ticks[-1] > (sizes[-1] / sizes[0]) ** (1 / 8):
            ticks.append(size)
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    axes.grid(alpha=0.3)


def _draw_bars(axes: Axes, losses: dict[str, list[float]], labels: dict[str, str]) -> None:
    rows = range(0, -len(losses), -1)
    values = [only for (only,) in losses.values()]
    colours = ["#999999" if name in _BLACK else PALETTE[0] for name in losses]
    axes.bar_label(axes.barh(rows, values, color=colours), fmt="{:.1%}", padding=3)
    axes.set_yticks(rows, list(labels.values()), parse_math=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(x=0.15)
