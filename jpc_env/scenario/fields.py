"""Checks each argument of a `Scenario`, and brings it to the one form in which it is kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jpc_env.core.checks import check_count, check_integers, check_limit
from jpc_env.core.fields import (
    MAX_COST,
    NOISE,
    ROUNDING,
    as_numbers,
    frozen,
    is_list,
    is_number,
    scale_rounded,
    without_noise,
)
from jpc_env.core.labels import Axis, Labels, has_items_on_both_axes, unpack
from jpc_env.core.slot_labels import slots_of
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.user_types import UserTypes, marginal

MAX_ITEMS = 100_000
MAX_SLOTS = 100_000
MAX_ENTRIES = 20_000_000
MAX_TYPES = 64


def check_size(num_items: int, num_slots: int) -> None:
    """Refuse a `q` of this shape if it is empty or too large."""
    num_items = check_count("num_items", num_items)
    num_slots = check_count("num_slots", num_slots)
    check_limit("num_items", num_items, MAX_ITEMS)
    check_limit("num_slots", num_slots, MAX_SLOTS)
    check_limit("num_items x num_slots", num_items * num_slots, MAX_ENTRIES)


def as_q(q: Any, items: Any) -> tuple[FloatArray, Axis, Axis]:
    """The chances, with their items and their slots."""
    given = unpack(q)
    if has_items_on_both_axes(given):
        raise ValueError(
            "the columns of q have the labels of its rows, so it seems a matrix of transitions; "
            "for that give --chain or use Chain, and otherwise label the columns with their slots"
        )
    table, slots = by_slot("q", as_table(given.values), given.columns)
    rows = Axis.of(q, len(table), given.rows, items)
    return frozen(as_chances(table[rows.order], rows.items)), rows, slots


def by_slot(name: str, table: FloatArray, labels: Labels | None) -> tuple[FloatArray, Axis]:
    """The table with each column in the slot that its label names, and zeros in the other slots."""
    if not labels:
        return table, Axis(table.shape[1], None)
    slots = slots_of(name, labels)
    num_slots = max(slots) + 1
    check_size(len(table), num_slots)
    placed = np.zeros((len(table), num_slots))
    placed[:, slots] = table
    label_of = dict(zip(slots, labels, strict=True))
    in_order = tuple(label_of.get(slot, str(slot)) for slot in range(num_slots))
    return placed, Axis(num_slots, in_order)


def as_table(q: Any) -> FloatArray:
    rows = q if isinstance(q, list | tuple) else np.asarray(q)
    if not is_list(rows) or len(rows) == 0 or not is_list(rows[0]) or len(rows[0]) == 0:
        raise ValueError("q must be a table with a row for each item and a column for each slot")
    check_size(len(rows), len(rows[0]))
    is_plain = isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind in "fiub"
    for item, row in enumerate(() if is_plain else rows):
        if not is_list(row) or len(row) != len(rows[0]):
            found = f"{len(row)} slots" if is_list(row) else "no row"
            raise ValueError(f"q is ragged: item {item} has {found}, and item 0 has {len(rows[0])}")
        if not (isinstance(row, np.ndarray) and row.ndim == 1 and row.dtype.kind in "fiub"):
            for slot, value in enumerate(row):
                if not is_number(value):
                    raise ValueError(f"q of item {item} in slot {slot} is {value!r}, not a number")
    try:
        return without_noise(np.array(rows, dtype=np.float64, order="C"))
    except OverflowError:
        raise ValueError("q holds a number far above 1") from None


def as_chances(table: FloatArray, labels: Labels | None, name: str = "q") -> FloatArray:
    def called(item: int) -> str:
        return f"item {item}" + (f" ({labels[item]!r})" if labels else "")

    if not (table >= 0).all():
        item, slot = np.argwhere(~(table >= 0))[0]
        fault = "NaN" if np.isnan(table[item, slot]) else f"negative ({table[item, slot]})"
        raise ValueError(f"{name} of {called(item)} in slot {slot} is {fault}; it must be a chance")
    scale_rounded(table, lambda item: f"{name} of {called(item)}")
    totals = table.sum(axis=1)
    if totals.max() > 1 + ROUNDING:
        item = int(np.argmax(totals > 1 + ROUNDING))
        raise ValueError(f"{name} of {called(item)} sums to {totals[item]:.8g}; the most is 1")
    over = totals > 1 + NOISE
    table[over] /= totals[over, None]
    return table


def as_replays(replays: Any, items: Axis, num_slots: int) -> IntArray | None:
    replays = items.align("replays", replays, axis=1)
    if replays is not None and not is_list(replays):
        raise ValueError("replays must be a list of episodes, each a request slot for every item")
    if replays is None or len(replays) == 0:
        return None
    return frozen(check_integers("replays", replays, (len(replays), items.size), num_slots).copy())


def as_push_cost(push_cost: Any, slots: Axis) -> float | FloatArray:
    """One number if all slots cost the same, else one for each."""
    push_cost = slots.align("push_cost", push_cost)
    costs = as_numbers("push_cost", push_cost, "a number, or one for each slot", 0, 1)
    if costs.ndim and len(costs) != slots.size:
        raise ValueError(
            f"push_cost has {len(costs)} entries; give one number, or one for each of the "
            f"{slots.size} slots"
        )
    check_limit("push_cost", costs.max(), MAX_COST, "It is counted in hits.")
    return float(costs.max()) if costs.min() == costs.max() else frozen(costs)


def as_types(types: Any, items: Axis) -> UserTypes:
    """From a mapping of `shares` and `popularity`, or another scenario's `types`."""
    given = types._asdict() if isinstance(types, UserTypes) else types
    if not isinstance(given, Mapping) or set(given) != set(UserTypes._fields):
        raise ValueError("types must have the fields 'shares' and 'popularity', and no others")
    form = "a table with a row for each type and a column for each item"
    wants = items.align("popularity", given["popularity"], axis=1)
    popularity = as_numbers("popularity", wants, form, 2)
    kinds = Axis.of(given["popularity"], len(popularity), unpack(given["popularity"]).rows)
    shares = as_numbers(
        "shares", kinds.align("shares", given["shares"]), "a chance for each type", 1
    )
    scale_rounded(shares, lambda _: "shares", exact=True)
    check_limit("the number of types in shares", len(shares), MAX_TYPES)
    if abs(shares.sum() - 1) > ROUNDING:
        raise ValueError(f"shares sum to {shares.sum():.8g}; they must sum to 1")
    if abs(shares.sum() - 1) > NOISE:
        shares /= shares.sum()
    if len(popularity) != len(shares):
        raise ValueError(f"popularity has {len(popularity)} rows, for {len(shares)} shares")
    if popularity.max() > 1 + ROUNDING:
        place = np.argwhere(popularity > 1 + ROUNDING)[0]
        raise ValueError(f"popularity{place.tolist()} is {popularity[*place]}; the most is 1")
    return UserTypes(frozen(shares), frozen(popularity.clip(max=1)))


def from_types(shares: Any, popularity: Any, delays: Any, push_cost: Any) -> dict[str, Any]:
    """The arguments of `Scenario` that those of `Scenario.from_types` stand for."""
    form = "a table with a row for each item and a column for each slot"
    given = unpack(delays)
    table, slots = by_slot("delays", as_numbers("delays", given.values, form, 2), given.columns)
    names = unpack(popularity).columns or ()
    is_named = len(names) == len(table) and not "".join(names).isdecimal()
    default = names if is_named and not given.rows else None
    items = Axis.of(delays, len(table), given.rows, default)
    table = as_chances(table, items.items, "delays")
    types = as_types({"shares": shares, "popularity": popularity}, items)
    if len(table) != types.popularity.shape[1]:
        columns = types.popularity.shape[1]
        raise ValueError(f"delays has {len(table)} rows, but popularity has {columns} items")
    return {
        "q": marginal(types)[:, None] * table,
        "items": items.items,
        "push_cost": as_push_cost(push_cost, slots),
        "types": types,
    }


def check_types_fit(types: UserTypes, q: FloatArray) -> None:
    """Refuse types of which `q` cannot be the marginal."""
    if types.popularity.shape[1] != len(q):
        raise ValueError(f"popularity has {types.popularity.shape[1]} columns, for {len(q)} items")
    check_limit("types x num_items x num_slots", len(types.shares) * q.size, MAX_ENTRIES)
    wanted = marginal(types)
    requested = q.sum(axis=1)
    too_often = requested > wanted + ROUNDING
    if too_often.any():
        item = too_often.argmax()
        raise ValueError(
            f"types disagree with q: item {item} is requested with chance {requested[item]:.6g}, "
            f"but shares and popularity have it wanted with only {wanted[item]:.6g}"
        )
