"""A feasible solution of the linear program of a chain's bound, made from the dual's gains.

The program's value lies between this solution's and the bound, so their gap shows whether the
search for prices has converged. In each slot and after each request, the solution gives the places
and the push to the items of highest gain, in fractions.
"""

import numpy as np

from jpc_baselines.chain.matrix import quickest_moves
from jpc_env.chain.model import Chain
from jpc_env.core.jit import kernel
from jpc_env.core.progress import task
from jpc_env.core.types import FloatArray, IntArray

_SETTLED = 1e-9  # the sum of all changes of probability from one slot to the next


def feasible_value(chain: Chain, stages: IntArray, gains: list[FloatArray]) -> float:
    """The solution's value. `gains` has a table for each stage, shape (L + 1, L)."""
    forward = quickest_moves(chain, np.float64, transposed=True)
    costs = chain.costs.copy()
    chances = chain.first.copy()
    held = np.zeros_like(chain.next_values)
    total = 0.0
    with task("Checking the bound", chain.num_slots) as work:
        for slots, table in zip(stages.tolist(), gains, strict=True):
            worths = np.hstack([table, table - costs])
            orders = np.argsort(-worths)
            for slots_left in range(slots, 0, -1):
                kept = np.zeros_like(held)
                paid = _fill(worths, orders, costs, chain.capacity, chances, held, kept)
                reward = np.vdot(kept, chain.next_values) - paid
                next_held = forward @ kept
                next_chances = forward @ chances
                change = np.abs(next_held - held).sum() + np.abs(next_chances - chances).sum()
                held = next_held
                chances = next_chances
                alike = slots_left if change <= _SETTLED else 1
                total += alike * reward
                work.done += alike
                if alike == slots_left:
                    break
    return float(total)


@kernel
def _fill(
    worths: FloatArray,
    orders: IntArray,
    costs: FloatArray,
    capacity: int,
    chances: FloatArray,
    held: FloatArray,
    kept: FloatArray,
) -> float:
    """Make one slot's choices, best first, and return the mean cost of the pushes.

    Choice i keeps item i, and choice L + i pushes it. `held[z, i]` is the chance that z is the
    latest request and i is cached, and the same after the choices is added to `kept`.
    """
    size = len(costs)
    paid = 0.0
    for z in range(size + 1):
        room = capacity * chances[z]
        link = chances[z]
        for choice in orders[z]:
            is_push = choice >= size
            item = choice - size if is_push else choice
            at_hand = chances[z] if item == z else held[z, item]
            if not is_push:
                amount = min(at_hand, room)
            elif worths[z, choice] > 0:
                amount = min(chances[z] - at_hand, room, link)
                link -= amount
                paid += amount * costs[item]
            else:
                continue
            kept[z, item] += amount
            room -= amount
            if room <= 0:
                break
    return paid
