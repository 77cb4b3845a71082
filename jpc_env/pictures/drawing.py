"""Timelines as pictures. Every kind of event has its own shape, so colour is never needed."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from jpc_env.core.checks import check_limit
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, FloatArray
from jpc_env.pictures.timeline import Timeline, printable, rows_note, shown_items

MAX_ITEMS = 1_000
MAX_SLOTS = 2_000
MAX_USERS = 200

# Okabe and Ito's colours, which the colour-blind can tell apart.
PALETTE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#999999", "#7A5200"
_BAR = "#56B4E9"
_SHADES = LinearSegmentedColormap.from_list("demand", ["white", "#8C8C8C"])
MARKS: dict[str, dict[str, Any]] = {
    "pushed": {"label": "push", "marker": ">", "mfc": "#0072B2", "mec": "#003A5C"},
    "unused": {"label": "never used", "marker": ">", "mfc": "white", "mec": "#003A5C"},
    "wasted": {"label": "did not land", "marker": "v", "mfc": "#CC79A7", "mec": "#5E2A47"},
    "hit": {"label": "hit", "marker": "o", "mfc": "#F0E442", "mec": "black"},
    "missed": {"label": "miss", "marker": "X", "mfc": "#D55E00", "mec": "#5C2900"},
}
PUSHES = "pushed", "unused", "wasted"
_USUAL_LABELS = {style["label"] for style in MARKS.values()}
MOST_LABELS = 70
_KEYS_IN_A_ROW = 7
_LABEL_HEIGHT = 0.125  # inches, at which the labels of two rows do not touch
_FIXED_ROWS = 60  # the most rows that a picture of a fixed size is sized for


class Strip(NamedTuple):
    """One set of axes in a timeline's column. `draw` takes them and the timeline."""

    draw: Callable[[Axes, Any], None]
    height: float  # in inches


def check_size(timeline: Timeline) -> None:
    """Refuse what no picture could show. A timeline with no slot played yet will do."""
    problem = timeline.scenario
    check_limit("a picture's number of items", len(timeline.order()), MAX_ITEMS)
    check_limit("a picture's number of slots", _slots_of(timeline), MAX_SLOTS)
    check_limit("a picture's number of users", problem.users, MAX_USERS)


def draw(
    panels: Mapping[str, Timeline],
    figure: Figure | None = None,
    *,
    until: int | None = None,
    fixed_size: bool = False,
) -> Figure:
    """Timelines of one problem and the same slots, side by side, with the same rows.

    Args:
        panels: Each timeline, by its title.
        figure: One to clear and draw in.
        until: Draw only so many slots, with the rows and the scale of the whole timelines.
        fixed_size: Give every timeline of a problem the same size, as a video's frames need.
    """
    first = next(iter(panels.values()))
    check_size(first)
    problem = first.scenario
    slots = _slots_of(first)
    columns = first.columns
    width = float(np.clip(0.2 * slots, 4.4, 6.6 if slots <= 80 else 12))
    across = min(len(panels), 2 if len(panels) == 4 else 3, int(14 // width))
    down = -(-len(panels) // across)
    rows = ItemRows(list(panels.values()), width, max(12, 25 / down), fixed_size)
    strips = first.strips(rows)
    heights = [strip.height for strip in strips]
    is_flat = problem.has_costs and not costs_vary(problem)
    flat_cost = f" (each push costs {problem.costs.max():.3g})" if is_flat else ""

    figure = figure or Figure(dpi=100)
    figure.clear()
    figure.set_layout_engine("constrained")
    size = max(across * width + rows.margin, 7.2), down * (sum(heights) + 0.9) + 0.9
    figure.set_size_inches(*(np.ceil(np.array(size) * 2) / 2))  # even pixels, for video
    grid = figure.add_gridspec(down * len(heights), across, height_ratios=heights * down)
    for index, (title, whole) in enumerate(panels.items()):
        timeline = whole if until is None else whole.until(until)
        row = index // across * len(heights)
        column = index % across
        top = None
        for offset, strip in enumerate(strips):
            axes = figure.add_subplot(grid[row + offset, column], sharex=top)
            top = top or axes
            strip.draw(axes, timeline)
            if axes.images and column == across - 1:
                _draw_scale(axes, width, strip.height)
            axes.tick_params(labelbottom=offset == len(strips) - 1)
            axes.tick_params(axis="y", labelsize=8, labelleft=not column, left=not column)
            axes.yaxis.label.set_visible(not column)
        axes.set(xlabel=f"slot{flat_cost}", xlim=(columns.start - 0.5, columns.stop - 0.5))
        most = 10 if columns.stop < 10_000 else 5  # ticks, whose labels must not touch
        ticks = MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        axes.xaxis.set(major_locator=ticks, major_formatter="{x:,.0f}")
        assert top is not None
        lines = plain(title, 44), timeline.summary("\n")
        top.set_title("\n".join(lines), size=9.5, parse_math=False)
    styles = {line.get_label(): line for line in axes.lines if str(line.get_label())[0] != "_"}
    handles = [
        Patch(color=_BAR, label="in the buffer"),
        *(Line2D([], [], ls="", ms=8, **style) for style in MARKS.values()),
        *(line for label, line in styles.items() if label not in _USUAL_LABELS),
    ]
    keys = len(handles) if len(handles) <= _KEYS_IN_A_ROW else math.ceil(len(handles) / 2)
    figure.legend(
        handles=handles, loc="outside lower center", ncols=keys, frameon=False, columnspacing=1,
        handletextpad=0.4, handlelength=1.4, fontsize=9, title=rows.note, title_fontsize=9,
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


class ItemRows:
    """Draws a row for each item that some timelines show, with its demand and events.

    `width` and `most_height` are a strip's, in inches. `fixed_size` is as in `draw`.
    """

    def __init__(
        self,
        timelines: list[Timeline],
        width: float,
        most_height: float = 12,
        fixed_size: bool = False,
    ) -> None:
        first = timelines[0]
        self.order = shown_items(timelines)
        count = len(self.order)
        labels = first.scenario.labels
        sized_for = range(min(len(labels), _FIXED_ROWS)) if fixed_size else self.order
        room = max(len(sized_for), 1)
        roomy = float(np.clip(0.17 * room, min(2.8, 0.6 + 0.3 * room), 12))
        self.height = max(roomy, min(_LABEL_HEIGHT * room, most_height))
        self.margin = 1.6 + 0.07 * max((len(plain(labels[item])) for item in sized_for), default=0)
        self.slot_width = width / len(first.columns)
        self._num_rows = max(count, room // 2, 1)  # with blank ones, so that a few are not huge
        self._every = max(1, math.ceil(count * _LABEL_HEIGHT / self.height))
        self.labels = [plain(labels[item]) for item in self.order[:: self._every]]
        most_labels = len(labels) if fixed_size else len(self.labels)
        self._least_height = min(_LABEL_HEIGHT * most_labels, self.height)
        thinned = f"1 row in {self._every} is labelled" if self._every > 1 else ""
        self.note = "; ".join(filter(None, [rows_note(count, len(labels)), thinned]))
        q = first.demand()
        self._norm = None if q is None or not count else _scale_of(q[self.order])

    def as_strip(
        self, label: str, part: Callable[[Any], Timeline] = lambda whole: whole, shrink: float = 1
    ) -> Strip:
        """The strip that shows this part of a timeline."""
        height = max(self.height * shrink, self._least_height)
        return Strip(lambda axes, whole: self._draw(axes, part(whole), label, height), height)

    def _draw(self, axes: Axes, timeline: Timeline, label: str, height: float) -> None:
        count = len(self.order)
        columns = timeline.columns
        at = np.searchsorted(timeline.items, self.order).clip(max=len(timeline.items) - 1)
        has_row = (timeline.items[at] == self.order)[:, None]
        row = height / self._num_rows
        if self._norm is not None and (q := timeline.demand()) is not None:
            axes.imshow(
                q[at], cmap=_SHADES, norm=self._norm, aspect="auto", interpolation="nearest",
                label="request probability",
            )  # fmt: skip
        _draw_bars(axes, timeline.cached[at] & has_row, columns.start, min(40 * row, 11))
        mark = float(np.clip(62 * min(1.6 * self.slot_width, row), 3, 9))
        for event, where in timeline.marks().items():
            rows, slots = np.nonzero(where[at] & has_row)
            late = 0.3 if event in PUSHES else 0  # so that a miss stays seen
            axes.plot(columns.start + slots + late, rows, ls="", ms=mark, mew=0.7, **MARKS[event])
        if (drawn := timeline.cached.shape[1]) < len(columns):
            axes.axvline(columns.start + drawn - 0.5, color="black", lw=1)
        axes.set(ylabel=label, ylim=(self._num_rows - 0.5, -0.5))
        axes.set_yticks(range(0, count, self._every), self.labels, parse_math=False)


def costs_vary(problem: Problem) -> bool:
    """Whether some pushes cost more than others."""
    return bool(np.ptp(problem.costs))


def _slots_of(timeline: Timeline) -> int:
    return min(len(timeline.columns), timeline.num_slots)


def _scale_of(q: FloatArray) -> PowerNorm:
    top = q.max() * (4 if q.min() == q.max() else 1)  # even demand gets a light shade
    return PowerNorm(0.7, 0, min(top, 1) or 1)


def _draw_scale(axes: Axes, width: float, height: float) -> None:
    """A colour bar for the shading of these axes, whose size is given in inches."""
    (image,) = axes.images
    share = min(1, 2.8 / height)
    bar = axes.inset_axes((1 + 0.1 / width, 1 - share, 0.12 / width, share))
    ticks = MaxNLocator(5 if height > 1.5 else 2, steps=[1, 2, 5, 10])
    axes.figure.colorbar(image, cax=bar, ticks=ticks).set_label(str(image.get_label()), size=9)
    bar.tick_params(labelsize=8)


def _draw_bars(axes: Axes, cached: BoolArray, first: int, thickness: float) -> None:
    edges = np.diff(cached.astype(int), prepend=0, append=0)
    rows, starts = np.nonzero(edges > 0)
    _, ends = np.nonzero(edges < 0)
    axes.hlines(
        rows, first + starts - 0.5, first + ends - 0.5, color=_BAR, lw=thickness, capstyle="butt"
    )
