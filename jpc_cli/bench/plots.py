"""The benchmark's figure: what each policy leaves to the best, on a log scale."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from jpc_baselines import Estimate
from jpc_env.pictures.drawing import PALETTE, plain

_FLOOR = 1e-4
_TICKS = {_FLOOR: "≤0.01%", 1e-3: "0.1%", 1e-2: "1%", 0.1: "10%", 1: "100%"}

Point = tuple[str, Estimate, bool]
"""A policy, its share, and whether to pick it out."""


def what_is_left(panels: Mapping[str, Sequence[Point]], title: str | None = None) -> Figure:
    """A panel of dots and intervals for each name, all on one scale."""
    across = min(len(panels), 3 if len(panels) != 4 else 2)
    down, tallest = -(-len(panels) // across), max(map(len, panels.values()))
    figure = Figure((1 + 3.7 * across, 0.6 + down * (0.8 + 0.26 * tallest)), layout="constrained")
    most = max([1, *(1 - share.ci_low for points in panels.values() for _, share, _ in points)])
    for index, (name, points) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, index)
        for place, (_, share, picked) in enumerate(points):
            left = np.maximum(1 - np.array([share.mean, share.ci_high, share.ci_low]), _FLOOR)
            colour = PALETTE[1] if picked else PALETTE[0]
            axes.plot(left[1:], [place] * 2, "|-", color=colour, ms=6)
            axes.plot(left[0], place, "D" if picked else "o", color=colour, ms=5)
        axes.set_yticks(range(len(points)), [plain(point[0]) for point in points], parse_math=False)
        axes.set(xscale="log", xlim=(_FLOOR / 1.6, 1.6 * most), ylim=(len(points) - 0.4, -0.6))
        axes.set_xticks(list(_TICKS), list(_TICKS.values()), size=9)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(color="#E4E4E4")
        axes.set_title(plain(name, 48), size=10, parse_math=False)
    figure.supxlabel("left to the optimum or bound (less is better)", size=10)
    if title:
        figure.suptitle(title)
    return figure
