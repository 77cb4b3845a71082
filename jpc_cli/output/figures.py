"""The learning curve, and what all the commands' figures share."""

import io
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from jpc_cli.output import kinds
from jpc_cli.output.scorecard import Scorecard, describe
from jpc_env.core.access import PUBLIC, Access
from jpc_env.pictures.drawing import PALETTE, plain
from jpc_env.storage.files import write_atomically

_DASHES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (8, 3))


def save(
    figure: Figure, path: Path, kind: kinds.Kind = kinds.CHART, access: Access = PUBLIC
) -> None:
    """Write a PNG or an SVG, atomically. Text in an SVG stays text."""
    file = io.BytesIO()
    metadata = {"Description": kinds.stamp(kind)}
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=kinds.DPI, metadata=metadata)
    write_atomically(path, file.getvalue(), access)


def learning_curve(curve: list[list[float]], card: Scorecard) -> Figure:
    """The agent over training with all baselines, and beside it a close-up of its own rdi."""
    steps, mean, low, high = np.array(curve).T
    agent = card.model["agent"]
    baselines = {name: score for name, score in card.model.items() if name != "agent"}
    figure = Figure((11, 4.6), layout="constrained")
    whole, close = figure.subplots(1, 2, sharex=True)
    for axes in whole, close:
        axes.plot(
            steps, mean, "o-", ms=3, color="black", label=f"agent ({agent.rdi} RDI)", zorder=3
        )
        axes.fill_between(steps, low, high, color="black", alpha=0.15, lw=0)
        for (name, score), colour, dashes in zip(baselines.items(), cycle(PALETTE), cycle(_DASHES)):
            if axes is whole or score.rdi == agent.rdi:
                label = name if score.rdi == agent.rdi else f"{name} (other RDI)"
                axes.axhline(score.mean, color=colour, ls=dashes, lw=1.8, label=label)
        if agent.best_kind == "bound":
            axes.axhline(agent.best, color="grey", lw=1, label=agent.yardstick)
        unit = "reward" if card.scenario.payoffs.any() else "hits"
        axes.set(xlabel="environment steps", ylabel=f"{unit} an episode", xlim=(0, None))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    rivals = [s.mean for n, s in baselines.items() if s.rdi == agent.rdi and n != "random"]
    near = [each for each in rivals if each >= 0.9 * min(low[-1], agent.best)]
    bottom = min(*near, low[-1], agent.best)
    top = max(agent.best, high[-1])
    gap = max(top - bottom, 0.01 * top, 1e-6)
    close.set_ylim(top - 1.4 * gap, top + 0.1 * gap)
    whole.set_title("all baselines")
    close.set_title(f"close-up, {agent.rdi} RDI")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(plain(describe(card.scenario), 100), parse_math=False)
    return figure


def lead_curve(curve: list[list[float]], card: Scorecard) -> Figure:
    """A trace's agent over training. Its points are exact."""
    steps, lead, *_ = np.array(curve).T
    figure = Figure((6.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(steps, lead, "o-", ms=3, color="black")
    axes.axhline(0, color="grey", lw=1)
    label = "lead over lru, per request or byte"
    axes.set(xlabel="environment steps", ylabel=label, xlim=(0, None))
    axes.set_title("on the start of the warm-up")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.suptitle(plain(card.scenario.name or "the trace", 70), parse_math=False)
    return figure


def general_curve(curve: list[list[float]]) -> Figure:
    """The general agent over training."""
    steps, mean, low, high = np.array(curve).T
    figure = Figure((6.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(steps, mean, "o-", ms=3, color="black")
    axes.fill_between(steps, low, high, color="black", alpha=0.15, lw=0)
    axes.axhline(1, color="grey", lw=1)
    axes.set(xlabel="environment steps", ylabel="mean share of the optimum", xlim=(0, None))
    axes.set_title("generated scenarios that training does not meet")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
