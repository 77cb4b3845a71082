"""The plots of `jpc replay`: miss ratio against buffer size, and reward against delay."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from jpc_cli.output import styles
from jpc_cli.output.styles import Style
from jpc_cli.trace.report import scored_requests, scored_worth, worth_unit
from jpc_cli.trace.scoring import OPTIMUM, Figures, Outcome, by_size, leader
from jpc_cli.trace.settings import Setting, Size, bare_unit, has_timed_delay
from jpc_env.pictures.drawing import plain
from jpc_env.trace import presets
from jpc_env.trace.model import Trace

_TIMES = "\N{MULTIPLICATION SIGN}"


def miss_ratios(trace: Trace, outcomes: Sequence[Outcome]) -> Figure:
    """A line for each policy, or a bar if there is one size, at the least cost and delay.

    With sizes, a second panel has the bytes missed. Where pushes cost, the last adds their cost to
    the misses. The optimum is the least of that sum, and not of the misses alone.
    """
    style = styles.of(name for each in outcomes for name in each.rows)
    drawn = [_first_with_pushes(group) for group in by_size(outcomes).values()]
    sizes = [each.setting.size for each in drawn]
    labels = _labels(drawn[::-1])
    worth = scored_worth(trace)
    panels = {"miss ratio": ("hit_ratio", 1)}
    if trace.item_sizes is not None:
        panels["byte miss ratio"] = "byte_hit_ratio", 1
    if cost := drawn[0].setting.cost:
        panels[measure(cost, trace.objective == "bytes")] = "reward", worth
    figure = Figure((3.5 + 4.5 * len(panels), 5), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (heading, (field, whole)) in zip(all_axes, panels.items(), strict=True):
        losses = {
            name: [1 - _figure(each.rows.get(name), field) / whole for each in drawn]
            for name in labels
        }
        if len(sizes) == 1:
            _draw_bars(axes, losses, labels, style)
            axes.set(title=heading, xlabel=f"with a buffer of {sizes[0].label}")
        else:
            draw_lines(axes, losses, sizes, style)
            unit = " in items" if trace.item_sizes is None else ""
            axes.set(title=heading, xlabel=f"buffer size{unit} (log scale)")
    if len(sizes) > 1:
        add_legend(figure, labels, style)
    _add_words(figure, trace, _about_pushes(drawn[0].setting))
    return figure


def delays(trace: Trace, outcomes: Sequence[Outcome]) -> Figure:
    """A panel for each size and cost: the policies that push, beside the best that does not."""
    style = styles.of(name for each in outcomes for name in each.rows)
    groups = by_size(outcomes)
    pushing = [each for each in outcomes if each.setting.cost is not None]
    costs = list(dict.fromkeys(each.setting.cost for each in pushing))
    ticks = list(dict.fromkeys(each.setting.delay for each in pushing))
    worth = scored_worth(trace)
    labels = _labels(pushing)
    legend: dict[str, str] = {}
    figure = Figure((4 + 3.6 * len(costs), 1.6 + 2.8 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), len(costs), sharex=True, sharey="row", squeeze=False)
    for row, (size, group) in zip(grid, groups.items(), strict=True):
        rival = leader(group, pushing=False)
        for axes, cost in zip(row, costs, strict=True):
            line = [each for each in group if each.setting.cost == cost]
            rewards = {
                name: [each.rows[name].reward / worth for each in line]
                for name in line[0].ranked()
                if name not in line[0].shared
            }
            legend |= {name: labels[name] for name in rewards}
            if rival and rival.name not in rewards:
                rewards[rival.name] = [rival.reward / worth] * len(line)
                legend[rival.name] = f"{plain(rival.name)} (best with no pushes)"
            for name, values in rewards.items():
                axes.plot(values, lw=1.4, **style[name])
            axes.set_title(f"buffer of {size.label}, cost {cost:g}", size=11)
            axes.set_xticks(range(len(ticks)), list(map(str, ticks)))
            _in_percent(axes)
        row[0].set_ylabel(f"reward / scored {worth_unit(trace)}")
    for axes in grid[-1]:
        axes.set_xlabel(_delay_label([each.setting for each in pushing]))
    add_legend(figure, legend, style)
    note = "Pushing pays where a causal policy is above the flat line. Delays are evenly spaced."
    _add_words(figure, trace, note)
    return figure


def measure(push_cost: float, by_bytes: bool = False) -> str:
    """The name of the loss, if pushes count for so much."""
    if by_bytes:
        return f"bytes: (missed + {push_cost:g} {_TIMES} pushed) / requested"
    return f"(misses + {push_cost:g} {_TIMES} pushes) / requests" if push_cost else "miss ratio"


def draw_lines(
    axes: Axes, losses: Mapping[str, list[float]], sizes: Sequence[Size], style: Mapping[str, Style]
) -> None:
    """A line for each policy, against the sizes on a log scale."""
    amounts = [size.amount for size in sizes]
    for name, values in losses.items():
        axes.plot(amounts, values, lw=1.4, **style[name])
    ticks = [sizes[0]]
    for size in sizes:  # those whose labels have room
        if size.amount / ticks[-1].amount > (amounts[-1] / amounts[0]) ** (1 / 6):
            ticks.append(size)
    axes.set_xscale("log")
    axes.set_xticks([tick.amount for tick in ticks], [tick.label for tick in ticks])
    axes.minorticks_off()
    _in_percent(axes)


def add_legend(figure: Figure, labels: Mapping[str, str], style: Mapping[str, Style]) -> None:
    """Give each policy's label, at the figure's right."""
    lines = [Line2D([], [], lw=1.4, **style[name]) for name in labels]
    legend = figure.legend(lines, [""] * len(lines), loc="outside right center", frameon=False)
    for entry, label in zip(legend.get_texts(), labels.values(), strict=True):
        entry.set(text=plain(label, 56), parse_math=False)


def add_notes(figure: Figure, notes: Iterable[str | None], points: float = 8.3) -> None:
    """Write these under the figure, each as a paragraph, in type of this size."""
    width = int(108 / points * figure.get_figwidth())
    if paragraphs := [textwrap.fill(note, width) for note in notes if note]:
        figure.supxlabel("\n".join(paragraphs), size=points)


def _delay_label(settings: Sequence[Setting]) -> str:
    unit = bare_unit(settings)
    if unit is None:
        return "delay"
    return f"delay (with no unit: {unit})" if has_timed_delay(settings) else f"delay in {unit}"


def _first_with_pushes(group: Sequence[Outcome]) -> Outcome:
    return next((each for each in group if each.setting.cost is not None), group[0])


def _figure(row: Figures | None, field: str) -> float:
    """NaN, which is not drawn, for a policy that did not play."""
    return getattr(row, field) if row else math.nan


def _labels(outcomes: Sequence[Outcome]) -> dict[str, str]:
    labels = {
        name: plain(name) if each.rows[name].rdi == "causal" else f"{plain(name)} (noncausal)"
        for each in outcomes
        for name in each.ranked()
    }
    is_bound = any(each.best_kind == "bound" for each in outcomes)
    labels[OPTIMUM] = f"{'best found in hindsight' if is_bound else 'optimum'} (noncausal)"
    return labels


def _add_words(figure: Figure, trace: Trace, note: str | None) -> None:
    counts = f"{scored_requests(trace):,} scored requests, {trace.num_items:,} items"
    figure.suptitle(f"{plain(trace.name or '', 40)}: {counts}", parse_math=False)
    add_notes(figure, [note, presets.credit(trace)])


def _about_pushes(setting: Setting) -> str | None:
    if setting.cost is None:
        return None
    said = f"A push costs {setting.cost:g}, with a delay of {setting.delay}. Belady does not push."
    if setting.cost:
        said += " Only the last panel counts that cost, so the lowest there has the most reward."
    return said


def _in_percent(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    axes.grid(alpha=0.3)


def _draw_bars(
    axes: Axes,
    losses: Mapping[str, list[float]],
    labels: Mapping[str, str],
    style: Mapping[str, Style],
) -> None:
    rows = range(0, -len(losses), -1)
    values = [only for (only,) in losses.values()]
    bars = axes.barh(rows, values, **styles.of_bars([style[name] for name in losses]))
    axes.bar_label(bars, fmt="{:.1%}", padding=3)
    axes.set_yticks(rows, list(labels.values()), parse_math=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.margins(x=0.15)
