"""What became of each push. Every array has a row for each item and a column for each slot."""

import numpy as np

from jpc_env.core.types import BoolArray, IntArray

# In rising order, so that the outcome of a push to several users is the highest of theirs.
NOT_LANDED, NEVER_USED, STILL_CACHED, USED = range(4)


def landings(
    items: IntArray, actions: IntArray, before: BoolArray, after: BoolArray
) -> tuple[BoolArray, BoolArray]:
    """The pushes that landed and those that did not, given the buffer before and after each slot.

    `actions` has a row for each slot. An item that one action evicts and pushes lands anew.
    """
    named = items[:, None, None] == actions
    sent = named[..., 0]
    evicted = named[..., 1:].any(axis=2)
    landed = sent & after & (evicted | ~before)
    return landed, sent & ~landed


def outcomes(landed: BoolArray, hit: BoolArray, after: BoolArray, has_ended: bool) -> IntArray:
    """The outcome of each push that landed, and `NOT_LANDED` everywhere else.

    A push is used if its item is hit before it leaves the buffer. `after` is the buffer after each
    slot. Within a slot, the request comes first, then the evictions, and then the push.
    """
    table = np.full(landed.shape, NOT_LANDED, np.int8)
    ahead = np.full(len(landed), NEVER_USED if has_ended else STILL_CACHED, np.int8)
    for slot in reversed(range(landed.shape[1])):
        table[:, slot] = np.where(landed[:, slot], ahead, NOT_LANDED)
        ahead[landed[:, slot] | ~after[:, slot]] = NEVER_USED
        ahead[hit[:, slot]] = USED
    return table
