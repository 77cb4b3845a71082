"""The paper's two result figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jpc_cli.paper.curves import APPROXIMATIONS, POLICIES, Row
from jpc_env.pictures.drawing import PALETTE

_COLOURS = dict(zip(POLICIES, (*PALETTE[:3], "black"), strict=True))
_MARKERS = dict(zip(POLICIES, "os^+", strict=True))


def against_slots(rows: Sequence[Row]) -> Figure:
    """Throughput against K, with a close-up of small K."""
    figure = Figure((12, 5), layout="constrained")
    whole, close = figure.subplots(1, 2, width_ratios=[2, 1])
    for axes in whole, close:
        _plot(axes, rows, "num_slots", "timeslots K")
    whole.set(title="L = 10, N = 5", xlim=(5, 205))
    close.set(title="K up to 30", xlim=(9, 31), ylim=(3, 10), xticks=range(10, 31, 5))
    figure.legend(*whole.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def against_buffer(rows: Sequence[Row]) -> Figure:
    """Throughput against N."""
    figure = Figure((9, 5), layout="constrained")
    axes = figure.subplots()
    _plot(axes, rows, "buffer_size", "buffer size N")
    axes.set(title="L = 10, K = 200", xticks=range(1, 11))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _plot(axes: Axes, rows: Sequence[Row], across: str, label: str) -> None:
    def column(name: str) -> np.ndarray:
        return np.array([row.get(name) for row in rows], float)  # NaN where not simulated

    for name in POLICIES:
        colour = _COLOURS[name]
        title = "causal optimum" if name == "optimal" else name
        thickness = 0.8 if name == "optimal" else 1.8
        axes.plot(column(across), column(name), color=colour, lw=thickness, label=f"{title}, exact")
        simulated = column(f"{name}_simulated")
        axes.errorbar(
            column(across),
            simulated,
            column(f"{name}_simulated_ci_high") - simulated,
            fmt=_MARKERS[name],
            color=colour,
            mfc="none",
            label=f"{title}, simulated",
        )
    for (equation, (name, _)), dashes in zip(APPROXIMATIONS.items(), ["--", ":"] * 2, strict=True):
        title = f"{name}, Eq. ({equation[2:]})"
        axes.plot(column(across), column(equation), dashes, color=_COLOURS[name], label=title)
    axes.set(xlabel=label, ylabel="throughput R, in hits an episode", ylim=(0, 10.4))
    axes.grid(alpha=0.25)
