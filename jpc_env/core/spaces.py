"""The action space of every family, its single-number form, and batches of observations."""

from typing import Any

import numpy as np
from gymnasium import spaces

from jpc_env.core.checks import TooLargeError, check_integers
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, IntArray

MAX_JOINT_ACTIONS = 100_000


def action_space(problem: Problem) -> spaces.MultiDiscrete:
    """The space of one action: the push, then each eviction. L means none."""
    return spaces.MultiDiscrete([problem.num_items + 1] * (1 + problem.num_evictions))


def digits_of(space: spaces.Space) -> tuple[int, int]:
    """L and the numbers in an action, from the space of one, if there are few enough to number."""
    if not isinstance(space, spaces.MultiDiscrete) or len(set(space.nvec.ravel())) != 1:
        raise ValueError(f"this needs the env's own actions, a push and evictions, not {space}")
    base = int(space.nvec[0])
    width = len(space.nvec)
    if width > 2 and base**width > MAX_JOINT_ACTIONS:
        raise TooLargeError(
            f"one number for a push and {width - 1} evictions takes {base}^{width} actions, over "
            f"the limit of {MAX_JOINT_ACTIONS:,}. Use an algorithm for MultiDiscrete actions."
        )
    return base - 1, width


def joint_masks(masks: BoolArray, width: int) -> BoolArray:
    """`action_masks` for single actions, whose digits in base L + 1 are the push and evictions."""
    joint, *others = np.split(masks, width, axis=-1)
    for other in others:
        joint = (joint[..., :, None] & other[..., None, :]).reshape(*masks.shape[:-1], -1)
    return joint


def split_actions(joint: Any, num_items: int, width: int, shape: tuple[int, ...]) -> IntArray:
    """The digits of single actions of this `shape`, along a new last axis."""
    base = num_items + 1
    checked = check_integers("action", joint, shape, base**width - 1).reshape(*shape, 1)
    return checked // base ** np.arange(width)[::-1] % base


def unbatch(observations: Any) -> list[Any]:
    """A batch of observations as a list of single ones. Dicts and tuples may be nested."""
    if isinstance(observations, tuple):
        return list(zip(*map(unbatch, observations), strict=True))
    if not isinstance(observations, dict):
        return list(observations)
    keys = list(observations)
    parts = map(unbatch, observations.values())
    return [dict(zip(keys, row, strict=True)) for row in zip(*parts, strict=True)]
