"""The action that keeps and pushes the items of highest gain. Policies differ in their gains."""

import numpy as np

from jpc_env.chain.model import Chain
from jpc_env.chain.spaces import ChainBatch
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray


@kernel
def best_actions(
    gains: FloatArray,
    rows: IntArray,
    costs: FloatArray,
    capacity: int,
    cached: BoolArray,
    latest: IntArray,
) -> IntArray:
    """Shape (n, 3). The gains of observation e are `gains[rows[e]]`, shape (L,).

    It keeps the best N of the cached items and the latest request. It pushes the other item of
    highest gain less cost, if that is above 0 and above the gain of what it would displace.
    """
    count, no_item = cached.shape
    actions = np.full((count, 3), no_item)
    for e in range(count):
        gain = gains[rows[e]]
        request = latest[e]
        worst = request  # a tie goes to the cached
        second = no_item
        held = int(request < no_item)
        push = no_item
        highest = 0.0
        for i in range(no_item):
            if i == request:
                continue
            if not cached[e, i]:
                if gain[i] - costs[i] > highest:
                    push = i
                    highest = gain[i] - costs[i]
                continue
            held += 1
            if worst == no_item or gain[i] < gain[worst]:
                second = worst
                worst = i
            elif second == no_item or gain[i] < gain[second]:
                second = i
        dropped = displaced = no_item
        if held > capacity:
            dropped = worst
            displaced = second
        elif held == capacity:
            displaced = worst
        if displaced < no_item and highest <= gain[displaced]:
            push = displaced = no_item
        actions[e, 0] = push
        place = 1
        for item in dropped, displaced:
            if item < no_item and cached[e, item]:  # the latest request stays out for want of room
                actions[e, place] = item
                place = place + 1
    return actions


def myopic_actions(chain: Chain, batch: ChainBatch) -> IntArray:
    """With each item's chance of being the next request, times its value, as its gain."""
    return best_actions(
        chain.next_values, batch.request, chain.costs, chain.capacity, batch.cached, batch.request
    )
