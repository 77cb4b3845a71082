"""The picture of a cell's episode."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jpc_env.cell.model import Cell
from jpc_env.pictures.drawing import (
    MARKS,
    MOST_LABELS,
    PALETTE,
    PUSHES,
    ItemRows,
    Strip,
    costs_vary,
)

_MOST_ITEMS_HEIGHT = 12  # inches for the items of all users


def strips(cell: Cell, rows: ItemRows) -> list[Strip]:
    """The link, and under it each user's items if they fit, else the pushes and a row a user."""
    strips = [Strip(_draw_link, 1.1 if costs_vary(cell) or cell.num_states > 1 else 0.5)]
    if cell.users * rows.height > _MOST_ITEMS_HEIGHT:
        strips.append(rows.as_strip("item pushed", shrink=0.7))
        row = float(np.clip(12 / cell.users, 0.12, 0.36))
        mark = float(np.clip(62 * min(rows.slot_width, row / 3), 2, 6))
        return [*strips, Strip(partial(_draw_users, mark=mark), 0.2 + row * cell.users)]

    def of_user(user: int) -> Strip:
        return rows.as_strip(f"item, of user {user}", lambda timeline: timeline.users[user])

    return [*strips, *map(of_user, range(cell.users))]


def _draw_link(axes: Axes, timeline: Any) -> None:
    """Each slot's cost, with the channel's state written above it and the pushes below it."""
    cell = timeline.scenario
    costs = timeline.costs
    top = float(cell.costs.max()) or 1
    varies = costs_vary(cell)
    axes.stairs(costs * varies, np.arange(len(costs) + 1) - 0.5, fill=True, color=PALETTE[3])
    for event in PUSHES:
        (slots,) = np.nonzero(timeline.marks()[event].any(axis=0))
        axes.plot(slots + 0.3, np.full(len(slots), -0.2 * top), ls="", ms=6, **MARKS[event])
    numbered = cell.num_states > 1 and cell.num_slots <= MOST_LABELS
    for slot, state in enumerate(timeline.states if numbered else ()):
        axes.text(slot, costs[slot] + 0.03 * top, str(state), ha="center", va="bottom", size=7)
    label = "cost of a\npush, and\nlink's state" if numbered else "cost of\na push"
    axes.set(ylabel=label if varies else "link")
    axes.set_ylim(-0.4 * top, 1.3 * top if varies or numbered else 0)
    axes.set_yticks(*(([0, top], ["0", f"{top:.3g}"]) if varies else ([], [])))


def _draw_users(axes: Axes, timeline: Any, mark: float) -> None:
    """In each user's row: the pushes that landed, the hits and the misses, larger if several."""
    for event, offset in ("pushed", -0.3), ("unused", -0.3), ("hit", 0), ("missed", 0.3):
        counts = np.array([user.marks()[event].sum(axis=0) for user in timeline.users])
        for count in np.unique(counts[counts > 0]):
            rows, slots = np.nonzero(counts == count)
            size = mark * min(count, 4) ** 0.5
            axes.plot(slots, rows + offset, ls="", ms=size, mew=0.5, **MARKS[event])
    users = len(timeline.users)
    for user in range(1, users, 2):
        axes.axhspan(user - 0.5, user + 0.5, color="#EEEEEE", lw=0)
    axes.set(ylabel="user (a large\nmark is several)", ylim=(users - 0.5, -0.5))
    axes.set_yticks(range(0, users, -(-users // MOST_LABELS)))
