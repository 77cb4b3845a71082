"""The options of `reset` that give an episode, or a part of one."""

import math
from collections.abc import Callable, Collection
from difflib import get_close_matches
from typing import Any

import numpy as np

from jpc_env.core.checks import check_integers, unsupported
from jpc_env.core.types import IntArray, RowParts
from jpc_env.families import FAMILIES


def given_options(options: dict[str, Any], names: Collection[str], family: str) -> dict[str, Any]:
    """Those of `reset`'s options that have these names, and are not None.

    Other libraries pass options of their own, so only a near miss of ours is an error.
    """
    meant = {name: name for name in names} | dict(zip(["slots"], names, strict=False))
    for key in options.keys() - names:
        word = str(key).lower()
        for owner, each in FAMILIES.items():
            if word not in each.own_option:
                continue
            word = each.own_option[0]  # its proper spelling
            if word not in names:
                raise unsupported(family, f"reset option {key!r}", f"{word!r} is for a {owner}")
        if matches := get_close_matches(word, meant, n=1, cutoff=0.7):
            raise ValueError(f"unknown reset option {key!r}; did you mean {meant[matches[0]]!r}?")
    return {name: options[name] for name in names if options.get(name) is not None}


def given_rows(
    parts: RowParts, given: dict[str, Any], copies: tuple[int, ...], draw: Callable[[], IntArray]
) -> IntArray:
    """Rows that hold the `given` parts. `copies` is (num_envs,), or () for a single env.

    What is not given, such as a copy's row that is None, is what would have been drawn.
    """

    def has_gaps(values: Any) -> bool:
        return bool(copies) and isinstance(values, list) and any(row is None for row in values)

    ends = np.cumsum([math.prod(shape) for shape, _ in parts.values()])
    is_whole = len(parts) == 1 and not any(map(has_gaps, given.values()))
    rows = np.empty((math.prod(copies), ends[-1]), np.int64) if is_whole else draw()
    for (name, (shape, most)), columns in zip(parts.items(), np.hsplit(rows, ends), strict=False):
        if (values := given.get(name)) is not None:
            part = columns.reshape(*copies, *shape)
            if has_gaps(values) and len(values) == len(part):
                values = [part[n] if row is None else row for n, row in enumerate(values)]
            part[:] = check_integers(name, values, part.shape, most)
    return rows
