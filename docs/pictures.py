"""`make pictures`: draws the manual's pictures that no command of `jpc` makes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, PercentFormatter

import jpc_cli
from jpc_baselines import score, upper_bound
from jpc_cli.output import figures
from jpc_env import CELL_PRESETS, PRESETS, chain_preset
from jpc_env.cell.model import in_cell
from jpc_env.families import as_problem
from jpc_env.pictures.drawing import PALETTE

DOCS = Path(__file__).parent
# A title, the buffer's two places, the item that moves in or out, and a caption.
_EVENTS = [
    ("Slot k begins", "AB", None, "The station chooses:\npush C, evict B."),
    ("1. Requests", "AB", None, "The user requests A and D.\nA is a hit: reward 1."),
    ("2. Eviction", "A ", ("B", 1, "out"), "B leaves the buffer."),
    ("3. Feedback", "  ", ("A", 0, "out"), "A and D are outdated,\nso A leaves too."),
    ("4. The push lands", "C ", ("C", 0, "in"), "C can be hit\nfrom slot k + 1 on."),
]


def slot() -> Figure:
    figure = Figure((11, 2.5), layout="constrained")
    for axes, (title, held, move, caption) in zip(figure.subplots(1, 5), _EVENTS, strict=True):
        axes.set(xlim=(-0.6, 2.6), ylim=(-1, 2.8), aspect="equal")
        axes.text(1, 2.45, title, ha="center", size=12)
        axes.axis("off")
        for place, item in enumerate(held):
            is_hit = title.startswith("1") and item == "A"
            colour = "#F0E442" if is_hit else "#56B4E9" if item.strip() else "white"
            axes.add_patch(Rectangle((place, 0), 1, 1, fc=colour, ec="black"))
            axes.text(place + 0.5, 0.47, item, ha="center", va="center", size=16)
        if move:
            _arrow(axes, *move)
        elif title.startswith("Slot"):
            axes.text(1, 1.2, "the user's buffer", ha="center", size=9, style="italic")
        axes.text(1, -0.25, caption, ha="center", va="top", size=10)
    return figure


def _arrow(axes: Axes, item: str, place: int, way: str) -> None:
    ends = (place + 0.5, 1.05), (place + 0.5, 1.7)
    axes.annotate("", *(ends if way == "in" else ends[::-1]), arrowprops={"arrowstyle": "-|>"})
    axes.text(place + 0.5, 1.95, item, ha="center", va="center", size=14)


def demands(names: Sequence[str], columns: int) -> Figure:
    rows = len(names) // columns
    figure = Figure((11 * columns / 3, 2.8 * rows), layout="constrained")
    for axes, name in zip(figure.subplots(rows, columns).flat, names, strict=True):
        scenario = in_cell(as_problem(name)).scenario
        q = scenario.q
        order = np.argsort((q @ np.arange(q.shape[1]) / q.sum(axis=1)).round(6), kind="stable")
        norm = PowerNorm(0.7, 0, q.max() * (4 if q.min() == q.max() else 1))
        image = axes.imshow(
            q[order], cmap="Blues", norm=norm, aspect="auto", interpolation="nearest"
        )
        figure.colorbar(image, label="q", ticks=MaxNLocator(4))
        types = f", {len(scenario.types.shares)} types" if scenario.types else ""
        costs = ", push costs" if scenario.has_costs else ""
        axes.set(title=f"{name}{types}{costs}", yticks=[])
        axes.set(xlabel="slot", ylabel=f"{scenario.num_items} items, by time of demand")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def hit_ratios(name: str) -> Figure:
    chain = chain_preset(name)
    sizes = range(1, 13)
    latest = (
        chain.first @ np.linalg.matrix_power(chain.moves, k + 1) for k in range(chain.num_slots)
    )
    requests = sum(chances[:-1].sum() for chances in latest)
    sized = [chain.replace(buffer_size=size) for size in sizes]
    figure = Figure((7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(
        sizes,
        [upper_bound(each) / requests for each in sized],
        "k--",
        label="upper bound",
        zorder=3,
    )
    for policy, marker, colour in zip(("index", "lfu", "lru"), "os^", PALETTE, strict=False):
        ratios = [score(policy, each, against=()).hit_ratio for each in sized]
        means, margins = np.array([(each.mean, each.margin) for each in ratios if each]).T
        axes.errorbar(sizes, means, margins, marker=marker, ms=5, color=colour, label=policy)
    axes.set(xlabel=f"buffer size N, of {chain.num_items} items", ylabel="hit ratio", xticks=sizes)
    axes.set(title=f"{name}, with 95% intervals", ylim=(0, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(color="#E4E4E4")
    axes.legend(loc="lower right")
    return figure


if __name__ == "__main__":
    figures.save(slot(), DOCS / "slot.png")
    figures.save(demands(PRESETS, 3), DOCS / "presets.png")
    figures.save(demands(CELL_PRESETS, 2), DOCS / "cell-presets.png")
    episode = "show --policy causal shipped noncausal --seed 6 --out"
    jpc_cli.main([*episode.split(), str(DOCS / "episode.png")])
    figures.save(hit_ratios("browse"), DOCS / "hit-ratio.png")
    episode = "show --scenario playlist --policy index lru --out"
    jpc_cli.main([*episode.split(), str(DOCS / "chain-episode.png")])
