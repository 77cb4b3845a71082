"""The benchmark's figures: final shares, and learning curves."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator, PercentFormatter

from jpc_baselines import Estimate
from jpc_cli.bench.aggregates import seeds_of
from jpc_cli.output.styles import Style
from jpc_env.pictures.drawing import PALETTE, plain

_FLOOR = 1e-4
_TICKS = {_FLOOR: "≥99.99%", 1e-3: "99.9%", 1e-2: "99%", 0.1: "90%", 1: "0%"}
_SHARE = "share of the optimum or bound"

Point = tuple[str, Estimate, bool]
"""A policy, its share, and whether to pick it out."""

Line = tuple[str, Sequence[tuple[int, Estimate]], bool]
"""The same, with its share after so many steps."""


def shares(
    panels: Mapping[str, Sequence[Point]],
    title: str | None = None,
    by_seed: bool = False,
    stretched: bool = True,
    style: Mapping[str, Style] | None = None,
) -> Figure:
    """A panel of dots for each name, with intervals or seeds.

    `stretched` makes the scale that of `-log(1 - share)`, for tasks that are nearly solved. `style`
    gives each policy its own colour and marker.
    """
    down, across = _grid(len(panels))
    tallest = max(map(len, panels.values()))
    names = max(len(plain(point[0])) for points in panels.values() for point in points)
    size = 1 + (2.8 + 0.075 * names) * across, 0.6 + down * (0.8 + 0.26 * tallest)
    figure = Figure(size, layout="constrained")
    most = max([1, *(1 - share.mean for points in panels.values() for _, share, _ in points)])
    for index, (name, points) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, index)
        for place, (policy, share, picked) in enumerate(points):
            marks = seeds_of(share) if by_seed else (share.ci_high, share.ci_low)
            at = np.array([share.mean, *marks])
            at = np.maximum(1 - at, _FLOOR) if stretched else at
            dot: Style = {"color": PALETTE[0], "marker": "o", "ms": 5}
            if style:
                dot = style[policy]
            elif picked:
                dot |= {"color": PALETTE[1], "marker": "D"}
            colour = dot["color"]
            axes.plot(at[1:], [place] * len(marks), "|" if by_seed else "|-", color=colour, ms=8)
            axes.plot(at[0], place, **dot)
        axes.set_yticks(range(len(points)), [plain(point[0]) for point in points], parse_math=False)
        axes.set(ylim=(len(points) - 0.4, -0.6))
        if stretched:
            axes.set(xscale="log", xlim=(1.6 * most, _FLOOR / 1.6))
            axes.set_xticks(list(_TICKS), list(_TICKS.values()), size=9)
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            axes.set_xlim(right=1.02)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="#E4E4E4")
        axes.set_title(_heading(name), size=10, parse_math=False)
    spread = "a tick for each seed" if by_seed else "its 95% interval"
    label = f"{_SHARE}, with {spread}{' (stretched near 100%)' if stretched else ''}"
    figure.supxlabel(label, size=10)
    if title:
        figure.suptitle(title)
    return figure


def learning_curves(
    panels: Mapping[str, Sequence[Line]],
    title: str | None = None,
    by_seed: bool = False,
    style: Mapping[str, Style] | None = None,
    leads: bool = False,
) -> Figure:
    """A panel of curves for each name, with bands for intervals, or a thin line for each seed.

    The curves are shares, or with `leads` those minus the share of lru.
    """
    down, across = _grid(len(panels))
    figure = Figure((2.6 + 3.3 * across, 0.9 + 2.6 * down), layout="constrained")
    policies = dict.fromkeys(line[0] for lines in panels.values() for line in lines)
    colours = dict(zip(sorted(policies), cycle(PALETTE)))
    handles = {}
    for index, (name, lines) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, index)
        lowest = 0.0
        for policy, curve, picked in (line for line in lines if line[1]):
            steps, shares = zip(*curve, strict=True)
            mean, low, high = np.array(list(map(astuple, shares))).T
            line: Style = {"marker": "D", "lw": 2.2, "zorder": 3} if picked else {"marker": "."}
            line |= style[policy] if style else {"color": colours[policy]}
            line["ms"] = 3
            (handles[policy],) = axes.plot(steps, mean, **line)
            if by_seed:
                axes.plot(steps, list(map(seeds_of, shares)), color=line["color"], lw=0.5)
            else:
                axes.fill_between(steps, low, high, color=line["color"], alpha=0.15, lw=0)
            lowest = min(lowest, mean.min())
        if leads:
            axes.axhline(0, color="#555555", lw=0.8)
        else:
            axes.set_ylim(lowest - 0.03, 1.03)
        axes.set_xlim(0, None)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(color="#E4E4E4")
        axes.set_title(_heading(name), size=10, parse_math=False)
    legend = figure.legend(
        list(handles.values()), [""] * len(handles), loc="outside right center", frameon=False
    )
    for label, policy in zip(legend.get_texts(), handles, strict=True):
        label.set(text=plain(policy), parse_math=False)
    spread = "thin lines: each seed" if by_seed else "bands: 95% intervals across seeds"
    figure.supxlabel(f"environment steps ({spread})", size=10)
    minus = ", minus that of lru" if leads else ""
    figure.supylabel(f"share in training episodes{minus}", size=10)
    if title:
        figure.suptitle(title)
    return figure


def _heading(name: str) -> str:
    return textwrap.fill(plain(name, 100), 36)


def _grid(count: int) -> tuple[int, int]:
    across = min(count, 3 if count != 4 else 2)
    return -(-count // across), across
