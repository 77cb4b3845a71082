"""Checks each argument of a `Chain`, and brings it to the one form in which it is kept."""

from typing import Any

import numpy as np

from jpc_env.core.checks import check_integers, check_limit
from jpc_env.core.fields import MAX_COST, NOISE, ROUNDING, as_numbers, frozen, is_list
from jpc_env.core.types import FloatArray, IntArray

MAX_ITEMS = 2_000
MAX_SLOTS = 100_000
_ROUGHLY = 0.02  # how near to 1 the sums of a table of few digits come


def as_transitions(transitions: Any) -> FloatArray:
    """From nested lists, an array, a sparse matrix or a data frame."""
    if hasattr(transitions, "shape") and len(transitions.shape):
        check_limit("a chain's number of items", max(transitions.shape), MAX_ITEMS)
    if hasattr(transitions, "toarray"):
        transitions = transitions.toarray()
    if hasattr(transitions, "columns") and hasattr(transitions, "index"):
        rows, columns = list(map(str, transitions.index)), list(map(str, transitions.columns))
        if rows != columns and set(rows) == set(columns):
            raise ValueError("transitions has its rows and its columns in different orders")
    form = "a square table with a row and a column for each item"
    table = as_numbers("transitions", transitions, form, 2)
    if table.shape[0] != table.shape[1]:
        raise ValueError(f"transitions has shape {table.shape}; it must be {form}")
    check_limit("a chain's number of items", len(table), MAX_ITEMS)
    totals = table.sum(axis=1)
    if totals.max() > 1 + ROUNDING:
        row = int(totals.argmax())
        fault = f"row {row} of transitions sums to {totals[row]:.8g}, and the most is 1"
        if np.abs(table.sum(axis=0) - 1).max() < min(_ROUGHLY, (totals[row] - 1) / 2):
            raise ValueError(
                f"{fault}. Its columns sum to 1, so it seems transposed: row i must hold the "
                "chances of the request after item i"
            )
        raise ValueError(f"{fault}. If it holds counts or percent, divide each row by its sum")
    return frozen(_within_one(table))


def as_chances(name: str, values: Any, num_items: int) -> FloatArray:
    """A chance for each item. What they leave of 1 is that of no request."""
    chances = as_numbers(name, values, "a chance for each item", 1)
    if len(chances) != num_items:
        raise ValueError(f"{name} has {len(chances)} entries, for {num_items} items")
    if chances.sum() > 1 + ROUNDING:
        raise ValueError(f"{name} sums to {chances.sum():.8g}; the most is 1")
    return frozen(_within_one(chances))


def as_amounts(name: str, values: Any, num_items: int) -> FloatArray:
    """A value or a cost for each item, from those or from one for all."""
    amounts = as_numbers(name, values, "a number, or one for each item", 0, 1)
    if amounts.ndim and len(amounts) != num_items:
        raise ValueError(f"{name} has {len(amounts)} entries, for {num_items} items")
    check_limit(name, amounts.max(), MAX_COST, "Use a larger unit.")
    return frozen(amounts + np.zeros(num_items))


def as_replays(replays: Any, num_items: int, num_slots: int) -> IntArray | None:
    if replays is not None and not is_list(replays):
        raise ValueError(f"replays must be a list of episodes, each of {num_slots + 1} requests")
    if replays is None or len(replays) == 0:
        return None
    shape = len(replays), num_slots + 1
    return frozen(check_integers("replays", replays, shape, num_items).copy())


def _within_one(chances: FloatArray) -> FloatArray:
    totals = chances.sum(axis=-1, keepdims=True)
    return np.divide(chances, totals, out=chances, where=totals > 1 + NOISE)
