"""Timelines as pictures. Every kind of event has its own shape, so colour is never needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jpc_env.checks import check_limit
from jpc_env.pictures.timeline import Timeline, printable
from jpc_env.scenario import Scenario

MAX_ITEMS = 1_000
MAX_SLOTS = 2_000

# Okabe and Ito's colours, which the colour-blind can tell apart.
PALETTE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#999999", "#7A5200"
_BAR = "#56B4E9"
_SHADES = LinearSegmentedColormap.from_list("demand", ["white", "#8C8C8C"])
_MARKS: dict[str, dict[str, Any]] = {
    "pushed": {"label": "push", "marker": ">", "mfc": "#0072B2", "mec": "#003A5C"},
    "wasted": {"label": "wasted push", "marker": ">", "mfc": "white", "mec": "#7A5200"},
    "hit": {"label": "hit", "marker": "o", "mfc": "#F0E442", "mec": "black"},
    "missed": {"label": "miss", "marker": "X", "mfc": "#D55E00", "mec": "#5C2900"},
}
_MOST_LABELS = 70


def check_size(scenario: Scenario) -> None:
    """Refuse a scenario that no picture could show."""
    check_limit("a picture's number of items", scenario.num_items, MAX_ITEMS)
    check_limit("a picture's number of slots", scenario.num_slots, MAX_SLOTS)


def draw(panels: Mapping[str, Timeline], figure: Figure | None = None) -> Figure:
    """Timelines of one scenario, side by side, with items in the order of their demand."""
    scenario = next(iter(panels.values())).scenario
    check_size(scenario)
    num_items, num_slots = scenario.q.shape
    width = float(np.clip(0.2 * num_slots, 4.4, 6.6 if num_slots <= 80 else 12))
    height = float(np.clip(0.17 * num_items, min(2.8, 0.6 + 0.3 * num_items), 12))
    across = min(len(panels), 2 if len(panels) == 4 else 3, int(14 // width))
    down = -(-len(panels) // across)
    totals = np.maximum(scenario.q.sum(axis=1), 1e-300)
    order = np.argsort((scenario.q @ np.arange(num_slots) / totals).round(6), kind="stable")
    every = -(-num_items // _MOST_LABELS)
    labels = [plain(label) for label in np.array(scenario.labels, object)[order[::every]]]

    strips = {_draw_costs: 0.6} if scenario.has_costs else {}
    if scenario.types:
        strips[_draw_belief] = min(0.3 + 0.13 * len(scenario.types.shares), 1.5)

    figure = figure or Figure(dpi=100)
    figure.clear()
    figure.set_layout_engine("constrained")
    margin = 0.8 + 0.07 * max(map(len, labels))
    size = max(across * width + margin, 7.2), down * (height + sum(strips.values()) + 0.7) + 0.7
    figure.set_size_inches(*(np.ceil(np.array(size) * 2) / 2))  # even pixels, for video
    mark = float(np.clip(62 * min(1.6 * width / num_slots, height / num_items), 3, 9))
    heights = [height, *strips.values()]
    grid = figure.add_gridspec(down * len(heights), across, height_ratios=heights * down)
    for index, (title, timeline) in enumerate(panels.items()):
        row, column = index // across * len(heights), index % across
        axes = lowest = figure.add_subplot(grid[row, column])
        for offset, draw_strip in enumerate(strips, 1):
            lowest.tick_params(labelbottom=False)
            lowest = figure.add_subplot(grid[row + offset, column], sharex=axes)
            draw_strip(lowest, timeline)
            lowest.tick_params(axis="y", labelsize=8, labelleft=not column)
            lowest.yaxis.label.set_visible(not column)
        lowest.set_xlabel("slot")
        _draw_panel(axes, timeline, order, mark, bar=40 * height / num_items)
        axes.set_title(f"{plain(title, 44)}\n{timeline.summary()}", size=10, parse_math=False)
        if column:
            axes.set_yticks([])
        else:
            axes.set_yticks(range(0, num_items, every), labels, size=8, parse_math=False)
            axes.set_ylabel("item")
    handles = [
        Patch(color="#C4C4C4", label="demand"),
        Patch(color=_BAR, label="in the buffer"),
        *(Line2D([], [], ls="", ms=8, **style) for style in _MARKS.values()),
    ]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=6, frameon=False, columnspacing=1,
        handletextpad=0.4, fontsize=9,
    )  # fmt: skip
    return figure


def as_pixels(figure: Figure) -> np.ndarray:
    """The figure as uint8 RGB, shape (height, width, 3)."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def plain(text: str, most: int = 32) -> str:
    """Users' text on one short line. Draw it with `parse_math=False`."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"


def _draw_panel(axes: Axes, timeline: Timeline, order: np.ndarray, mark: float, bar: float) -> None:
    q = timeline.scenario.q
    top = q.max() * (4 if q.min() == q.max() else 1) or 1  # even demand gets a light shade
    axes.imshow(
        q[order], cmap=_SHADES, norm=PowerNorm(0.7, 0, top), aspect="auto", interpolation="nearest"
    )
    edges = np.diff(timeline.cached[order].astype(int), prepend=0, append=0)
    (rows, starts), (_, ends) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    axes.hlines(rows, starts - 0.5, ends - 0.5, color=_BAR, lw=min(bar, 11), capstyle="butt")
    for event, style in _MARKS.items():
        rows, slots = np.nonzero(getattr(timeline, event)[order])
        late = 0.3 * (event in ("pushed", "wasted"))  # a push ends with its slot; a miss stays seen
        axes.plot(slots + late, rows, ls="", ms=mark, mew=0.7, **style)
    played = timeline.cached.shape[1]
    if played < q.shape[1]:
        axes.axvline(played - 0.5, color="black", lw=1)
    axes.set(xlim=(-0.5, q.shape[1] - 0.5), ylim=(len(q) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def _draw_costs(axes: Axes, timeline: Timeline) -> None:
    costs = timeline.scenario.costs
    axes.stairs(costs, np.arange(len(costs) + 1) - 0.5, fill=True, color=PALETTE[3])
    axes.set(ylabel="cost", ylim=(0, 1.1 * costs.max()))
    axes.set_yticks([0, costs.max()], ["0", f"{costs.max():.3g}"])


def _draw_belief(axes: Axes, timeline: Timeline) -> None:
    """A row for each type, darker where it is likelier."""
    belief = timeline.belief()
    assert belief is not None
    unplayed = timeline.scenario.num_slots - belief.shape[1]
    shades = np.pad(belief, [(0, 0), (0, unplayed)])
    axes.imshow(shades, cmap="Greens", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    axes.set_ylabel("belief\nin type")
    axes.set_yticks(range(0, len(belief), -(-len(belief) // 8)))
