"""The action space of every family, its single-number form, and batches of observations."""

from typing import Any

import numpy as np
from gymnasium import spaces

from jpc_env.core.checks import check_integers
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, IntArray


def action_space(problem: Problem) -> spaces.MultiDiscrete:
    """The space of one action: the push, then each eviction. L means none."""
    return spaces.MultiDiscrete([problem.num_items + 1] * (1 + problem.num_evictions))


def num_items_of(space: spaces.Space) -> int:
    """L, from the space of one action."""
    if not isinstance(space, spaces.MultiDiscrete) or space.shape != (2,):
        raise ValueError(
            f"this needs the env's own actions, (push, evict), not {space}; a cell of several "
            "users has too many actions to number"
        )
    return int(space.nvec[0]) - 1


def joint_masks(masks: BoolArray) -> BoolArray:
    """`action_masks` for the single action `push * (L + 1) + evict`."""
    push, evict = np.split(masks, 2, axis=-1)
    return (push[..., :, None] & evict[..., None, :]).reshape(*masks.shape[:-1], -1)


def split_actions(joint: Any, num_items: int, shape: tuple[int, ...]) -> IntArray:
    """(push, evict) pairs from single actions of this `shape`."""
    checked = check_integers("action", joint, shape, (num_items + 1) ** 2 - 1)
    return np.stack(np.divmod(checked, num_items + 1), axis=-1).reshape(*shape, 2)


def unbatch(observations: Any) -> list[Any]:
    """A batch of observations as a list of single ones. Dicts and tuples may be nested."""
    if isinstance(observations, tuple):
        return list(zip(*map(unbatch, observations), strict=True))
    if not isinstance(observations, dict):
        return list(observations)
    keys, parts = list(observations), map(unbatch, observations.values())
    return [dict(zip(keys, row, strict=True)) for row in zip(*parts, strict=True)]
