"""The planner of a cell's tight bound: a linear program for each known episode.

For each slot, user and item, the planner picks how much to `KEEP` (a), to `ADMIT` into a free
place (b), and to `SPECULATE` (s), which is to let a push land in a place that a hit has freed. The
station picks how much to `PUSH` (p) of each item. All are at least 0, and each limit has a price:

| limit | meaning | price |
|---|---|---|
| a + b + s <= live | An outdated item is gone. | |
| a <= a + b + s of the slot before | Only what is cached is kept. | `holding` |
| b + s <= p | Only what is pushed lands. | `hearing` |
| The sum over items of a + b is at most N. | The buffer's size. | `room` |
| That of s is at most that of a x requested. | A hit frees a place. | `freed` |
| That of p is at most 1. | One push in a slot. | `link` |

The primal-dual hybrid gradient method (Chambolle and Pock, 2011) finds good prices. The value that
counts is then the exact Lagrangian dual at those prices, which is a bound however poor they are.
"""

from typing import NamedTuple

import numpy as np

from jpc_env.core.jit import fast_kernel, kernel
from jpc_env.core.types import FloatArray, Floats

KEEP, ADMIT, SPECULATE, PUSH = range(4)
_f32 = np.float32
_ZERO = _f32(0)
_ONE = _f32(1)
_TWO = _f32(2)
_NEVER = -1e9
# Step sizes, for earnings of about 1. That of the decisions grows for `_GROWING` rounds, and a
# price's is its number here over that. Those of the sums are shared among the decisions in use.
_STEP = 0.0165
_GROWING = 240
_PUSH_STEP = 1.6
_HOLDING = 0.17
_HEARING = 0.23
_ROOM = 0.15
_FREED = 0.22
_LINK = 0.55


class Program(NamedTuple):
    """The programs of n episodes."""

    earns: Floats  # (n, K, U, 3, L): for each of a user's decisions
    pushing: np.ndarray  # (n, K, L): what a push earns the station
    live: Floats  # (n, K + 1, U, L): 1 until the item is outdated
    capacity: int

    def reward(self, decisions: Floats) -> FloatArray:
        """What these decisions earn in each episode. Their shape is (n, K, U, 4, L)."""
        users = (self.earns * decisions[:, :, :, :PUSH]).sum((1, 2, 3, 4), dtype=float)
        return users + (self.pushing * decisions[:, :, 0, PUSH]).sum((1, 2))

    def solve(self, rounds: int) -> tuple[FloatArray, Floats]:
        """A bound on each episode's `reward`, and decisions that nearly earn it."""
        count, slots, users, _, items = self.earns.shape
        # The kernels' inner loops run over all slots of all users, which is long enough for SIMD.
        earns = self.earns.transpose(0, 3, 4, 2, 1).copy()
        earns[:, KEEP, :, :, 0] = _NEVER  # buffers start empty
        earns = earns.reshape(count, PUSH, items, users * slots)
        live, left = (
            each.transpose(0, 3, 2, 1).copy().reshape(count, items, -1)
            for each in (self.live[:, :-1], self.live[:, 1:])
        )
        pushing = self.pushing.mT.copy()
        rough = np.maximum(pushing, _NEVER).astype(_f32)
        values = np.empty(count)
        decisions = np.empty((count, 4, items, users, slots), _f32)
        for e in range(count):
            requested = live[e] - left[e]
            own, pushes, prices = _iterate(
                earns[e], rough[e], live[e], requested, self.capacity, rounds
            )
            values[e] = _dual(earns[e], pushing[e], live[e], requested, self.capacity, *prices)
            decisions[e, :PUSH] = own.reshape(PUSH, items, users, slots)
            decisions[e, PUSH] = pushes[:, None]
        return values, decisions.transpose(0, 4, 3, 1, 2)


@fast_kernel
def _iterate(
    earns: Floats, pushing: Floats, live: Floats, requested: Floats, capacity: int, rounds: int
) -> tuple[Floats, Floats, tuple[Floats, Floats, Floats, Floats]]:
    """The users' decisions, the pushes, and the prices that `_dual` takes.

    The last axis has slot k of user u at j = u K + k. Each round moves the decisions up their
    gradient, and then each price by how far twice that move would break its limit. The loops are
    many and short because the compiler vectorises only those that touch few arrays.
    """
    items, slots = pushing.shape
    size = live.shape[1]
    users = size // slots
    x = np.zeros(earns.shape, _f32)
    p = np.zeros(pushing.shape, _f32)
    holding = np.zeros((items, size + 1), _f32)
    hearing = np.zeros(live.shape, _f32)
    room = np.zeros(size, _f32)
    freed = np.zeros(size, _f32)
    link = np.zeros(slots, _f32)
    bids = np.zeros(pushing.shape, _f32)  # `hearing`, summed over the users
    a = np.zeros(size, _f32)
    b = np.zeros(size, _f32)
    s = np.zeros(size, _f32)
    before = np.zeros(size + 1, _f32)
    sent = np.zeros(slots, _f32)
    # Over the items: the sums that are limited, and how many of their terms are above 0.
    filled = np.zeros(size, _f32)
    filling = np.zeros(size, _f32)
    excess = np.zeros(size, _f32)
    speculating = np.zeros(size, _f32)
    all_sent = np.zeros(slots, _f32)
    sending = np.zeros(slots, _f32)
    for number in range(rounds):
        step = _f32(_STEP * (10 + min(number, _GROWING)) ** 0.75)
        push_step = _f32(_PUSH_STEP * step / users)
        holding_step = _f32(_HOLDING / step)
        hearing_step = _f32(_HEARING / step)
        for i in range(items):
            for k in range(slots):
                new = p[i, k] + push_step * (pushing[i, k] + bids[i, k] - link[k])
                new = min(max(new, _ZERO), _ONE)
                sent[k] = _TWO * new - p[i, k]
                p[i, k] = new
                bids[i, k] = _ZERO
            for k in range(slots):
                all_sent[k] += sent[k]
                sending[k] += _f32(p[i, k] > _ZERO)
            for j in range(size):
                slope = earns[KEEP, i, j] + holding[i, j + 1] - holding[i, j] - room[j]
                a[j] = x[KEEP, i, j] + step * (slope + freed[j] * requested[i, j])
            for j in range(size):
                slope = holding[i, j + 1] - hearing[i, j]
                b[j] = x[ADMIT, i, j] + step * (earns[ADMIT, i, j] + slope - room[j])
                s[j] = x[SPECULATE, i, j] + step * (earns[SPECULATE, i, j] + slope - freed[j])
            for j in range(size):
                new_a, new_b, new_s = _nearest(a[j], b[j], s[j], live[i, j])
                a[j] = _TWO * new_a - x[KEEP, i, j]
                x[KEEP, i, j] = new_a
                b[j] = _TWO * new_b - x[ADMIT, i, j]
                x[ADMIT, i, j] = new_b
                s[j] = _TWO * new_s - x[SPECULATE, i, j]
                x[SPECULATE, i, j] = new_s
            for j in range(size):
                filled[j] += a[j] + b[j]
                excess[j] += s[j] - requested[i, j] * a[j]
                before[j + 1] = a[j] + b[j] + s[j]
            for j in range(size):
                filling[j] += _f32(x[KEEP, i, j] + x[ADMIT, i, j] > _ZERO)
                speculating[j] += _f32(x[SPECULATE, i, j] > _ZERO)
            for j in range(size):
                holding[i, j] = max(holding[i, j] + holding_step * (a[j] - before[j]), _ZERO)
            for u in range(users):
                for k in range(slots):
                    at = np.uint64(u * slots + k)
                    price = max(hearing[i, at] + hearing_step * (b[at] + s[at] - sent[k]), _ZERO)
                    hearing[i, at] = price
                    bids[i, k] += price
        _reprice(room, _f32(_ROOM / step), filled, capacity, filling, 1)
        _reprice(freed, _f32(_FREED / step), excess, 0, speculating, 2)
        _reprice(link, _f32(_LINK / push_step), all_sent, 1, sending, 2)
    return x, p, (hearing, room, freed, link)


@fast_kernel
def _nearest(a: _f32, b: _f32, s: _f32, most: _f32) -> tuple[_f32, _f32, _f32]:
    """The nearest three numbers that are at least 0, and whose sum is at most `most`."""
    one = max(a, b, s)
    two = max(a + b, a + s, b + s)
    three = a + b + s
    shift = max(_ZERO, one - most, (two - most) * _f32(1 / 2), (three - most) * _f32(1 / 3))
    return max(a - shift, _ZERO), max(b - shift, _ZERO), max(s - shift, _ZERO)


@fast_kernel
def _reprice(
    prices: Floats, step: _f32, sums: Floats, limit: float, terms: Floats, spare: float
) -> None:
    """Move the prices of some limited `sums`, and clear those and `terms` for the next round."""
    for j in range(len(prices)):
        move = step * (sums[j] - _f32(limit)) / (terms[j] + _f32(spare))
        prices[j] = max(prices[j] + move, _ZERO)
        sums[j] = _ZERO
        terms[j] = _ZERO


@kernel
def _dual(
    earns: Floats,
    pushing: FloatArray,
    live: Floats,
    requested: Floats,
    capacity: int,
    hearing: Floats,
    room: Floats,
    freed: Floats,
    link: Floats,
) -> float:
    """The most that can be earned when the limits are replaced by these prices.

    Users and items are then apart, and each is solved from the last slot back. On the way, the
    users' prices of `hearing` an item are mended, so that they just pay for its push if they can.
    """
    items, slots = pushing.shape
    users = live.shape[1] // slots
    total = 0.0
    ahead = np.zeros((items, users))  # the worth of starting the next slot with it
    keeping = np.zeros(users)
    landing = np.zeros(users)
    bid = np.zeros(users)
    for k in range(slots - 1, -1, -1):
        best_push = 0.0
        for i in range(items):
            offered = wanted = 0.0
            for u in range(users):
                j = u * slots + k
                placed = ahead[i, u] - room[j]
                speculated = ahead[i, u] - freed[j]
                keep = placed + earns[KEEP, i, j] + freed[j] * requested[i, j]
                land = max(placed + earns[ADMIT, i, j], speculated + earns[SPECULATE, i, j])
                keeping[u] = live[i, j] * max(keep, 0.0)
                landing[u] = live[i, j] * max(land, 0.0)
                bid[u] = min(hearing[i, j], landing[u])
                offered = offered + bid[u]
                wanted = wanted + landing[u]
            push = pushing[i, k]
            needed = min(max(link[k] - pushing[i, k], 0.0), wanted)
            for u in range(users):
                if needed > offered:
                    bid[u] += (landing[u] - bid[u]) * ((needed - offered) / (wanted - offered))
                elif needed < offered:
                    bid[u] *= needed / offered
                push += bid[u]
                total += landing[u] - bid[u]
                ahead[i, u] = max(keeping[u] - (landing[u] - bid[u]), 0.0)
            best_push = max(best_push, push)
        total += best_push
        for u in range(users):
            total += capacity * np.float64(room[u * slots + k])
    return total
