"""Problems (9) and (20), and the tight bound's episodes, as a min-cost flow. The kernels only.

One unit for each buffer place flows through time. In row k (k slots from now) a unit rests in
the *pool* or *holds* one item and earns its weight. It stays on its item or drops to the pool
freely, and gets onto an item only through a row's single *push*.

Each unit takes the best augmenting path. The graph is never built: forward edges are dense and
regular, so a row of them is relaxed in one SIMD loop, and backward edges exist only where a unit
already flows. Sweeps alternate until no label changes, and skip the rows that did not change.
The horizon grows a few rows at a time, so that labels settle before they are carried far; that
is up to twenty times faster than sweeping all rows.

Weights are integers, so that ties are exact. A push pays its row's *toll*, and on top of that one
unit now or two later: of the best plans, this picks one with the fewest pushes, and one that pushes
now if it can.
"""

import numpy as np

from jpc_env.core.jit import inner_kernel, kernel
from jpc_env.core.types import BoolArray, FloatArray, Floats, IntArray

SCALE = 2.0**44  # a weight of 1; rounding moves a plan's value by under 1e-13 for each held node
_COARSE = 2.0**32  # the same for charged episodes, which leaves room for charges of any size
_CLOSED = -(2**59)
_UNREACHED = -(2**60)
_TAKEN = -(2**61)  # added to a held node's weight, to close its forward edge

# How a label was reached. A pool's origin may instead be the item that dropped into it.
_STAY = -1
_PUSH = -2
_POOL = -3
_BACK = -4
_SWAP = -5
# The nodes of a row: an item after its weight is earned, the pool, and the push.
_AT_ITEM = 0
_AT_POOL = 1
_AT_PUSH = 2
_FORWARD = 0
_BACKWARD = 1
KEEP = 0
PUSH = 1
_STRIDE = 4  # rows added to the horizon at a time
_ROUNDING = 1e-5 * SCALE  # far more than a shortfall, which is a float, can be off by
_NEAR = 0.003 * SCALE  # a shortfall that earns a place on the shortlist


@inner_kernel
def _start_search(cached: BoolArray, labels: tuple, stale: BoolArray) -> None:
    """A unit starts in the pool or on a cached item, and has reached nothing else."""
    item, pool, push = labels
    for k in range(len(item)):
        pool[k] = push[k] = _UNREACHED
        stale[_FORWARD, k] = stale[_BACKWARD, k] = True
        for i in range(item.shape[1]):
            item[k, i] = _UNREACHED
    pool[0] = 0
    for i in range(item.shape[1]):
        if cached[i]:
            item[0, i] = 0


@inner_kernel
def _sweep_forward(
    last: int,
    weight: IntArray,
    toll: IntArray,
    edges: IntArray | None,
    pushed: IntArray,
    labels: tuple,
    origins: tuple,
    stale: BoolArray,
) -> None:
    """Relax the edges from each stale row k before `last` to row k + 1."""
    item, pool, push = labels
    item_from, pool_from, _ = origins
    for k in range(last):
        if not stale[_FORWARD, k]:
            continue
        if pushed[k] < 0:
            push[k] = pool[k] - toll[k] - 1 - (k > 0)
        label = push[k]
        best = _UNREACHED
        # Rows are taken out first, or the compiler does not vectorise the loop.
        here = item[k]
        there = item[k + 1]
        there_from = item_from[k + 1]
        earns = weight[k + 1]
        for i in range(len(here)):
            stay = here[i]
            old = there[i]
            old_from = there_from[i]
            via_push = label
            if edges is not None:
                stay = stay + edges[KEEP, k, i]
                via_push = label + edges[PUSH, k, i]
            gain = max(stay, via_push) + earns[i]
            origin = np.int8(_STAY if stay >= via_push else _PUSH)
            # As `max(gain, old)`, this would become a masked store, which is slow on AMD's CPUs.
            there[i] = max(max(stay, via_push), old - earns[i]) + earns[i]
            there_from[i] = origin if gain > old else old_from
            best = max(best, gain if gain > old else _UNREACHED)
        stale[_FORWARD, k] = False
        stale[_BACKWARD, k + 1] = True
        stale[_FORWARD, k + 1] |= best > _UNREACHED or pool[k] > pool[k + 1]
        if pool[k] > pool[k + 1]:
            pool[k + 1] = pool[k]
            pool_from[k + 1] = _STAY
        if best > pool[k + 1]:
            first = len(there)
            for i in range(len(there)):
                first = min(first, i if there[i] == best else len(there))
            pool[k + 1] = best
            pool_from[k + 1] = first


@inner_kernel
def _sweep_backward(
    last: int,
    weight: IntArray,
    toll: IntArray,
    edges: IntArray | None,
    flow: tuple,
    units: int,
    labels: tuple,
    origins: tuple,
    stale: BoolArray,
) -> bool:
    """Relax the edges that undo flow into each stale row up to `last`. True if a label rose."""
    item, pool, push = labels
    item_from, pool_from, push_from = origins
    held, count, pushed = flow
    changed = False
    for k in range(last, 0, -1):
        if not stale[_BACKWARD, k]:
            continue
        here = before = False
        arrival = pushed[k - 1]
        if arrival >= 0:  # first, since the others may take over its push
            n = 0
            while held[k, n] != arrival:
                n += 1
            held[k, 0], held[k, n] = arrival, held[k, 0]
        for n in range(count[k]):
            i = np.uint64(held[k, n])
            if item[k, i] > pool[k]:
                pool[k] = item[k, i]
                pool_from[k] = i
                here = True
        for n in range(count[k]):
            i = np.uint64(held[k, n])
            dropped = k + 1 == len(weight) or weight[k + 1, i] >= 0 or pushed[k] == held[k, n]
            if dropped and pool[k] > item[k, i]:
                item[k, i] = pool[k]
                item_from[k, i] = _POOL
                here = True
            undone = item[k, i] - (weight[k, i] - _TAKEN)
            stay = item[k - 1, i]
            via_push = push[k - 1]
            if edges is not None:  # all three become gains on the way back over the edge in use
                used = edges[PUSH if n == 0 and arrival >= 0 else KEEP, k - 1, i]
                undone = undone - used
                stay = stay + edges[KEEP, k - 1, i] - used
                via_push += edges[PUSH, k - 1, i] - used
            if n == 0 and arrival >= 0:
                if max(undone, stay) > push[k - 1]:
                    push[k - 1] = max(undone, stay)
                    before = True
                    push_from[k - 1] = _BACK if undone > stay else _STAY
                    refunded = push[k - 1] + toll[k - 1] + 1 + (k > 1)
                    if refunded > pool[k - 1]:
                        pool[k - 1] = refunded
                        pool_from[k - 1] = _PUSH
            elif max(undone, via_push) > stay:
                item[k - 1, i] = max(undone, via_push)
                before = True
                item_from[k - 1, i] = _BACK if undone > via_push else _SWAP
        if count[k] < units and pool[k] > pool[k - 1]:
            pool[k - 1] = pool[k]
            pool_from[k - 1] = _BACK
            before = True
        stale[_BACKWARD, k] = False
        stale[_FORWARD, k] |= here
        stale[_FORWARD, k - 1] |= before
        stale[_BACKWARD, k - 1] |= before
        changed |= here | before
    return changed


@inner_kernel
def _toggle(k: int, i: int, weight: IntArray, held: IntArray, count: IntArray) -> None:
    """Hold item i in row k, or let it go."""
    if weight[k, i] >= 0:
        weight[k, i] += _TAKEN
        held[k, count[k]] = i
        count[k] += 1
    else:
        weight[k, i] -= _TAKEN
        count[k] -= 1
        for n in range(count[k]):
            if held[k, n] == i:
                held[k, n] = held[k, count[k]]


@inner_kernel
def _augment(weight: IntArray, flow: tuple, was_pushed: IntArray, origins: tuple) -> None:
    """Walk the best path from the last pool back to row 0, and send a unit along it."""
    item_from, pool_from, push_from = origins
    held, count, pushed = flow
    for k in range(len(pushed)):
        was_pushed[k] = pushed[k]
    node = _AT_POOL
    k = len(weight) - 1
    i = 0
    while k > 0 or node == _AT_PUSH:
        if node == _AT_POOL:
            origin = pool_from[k]
            if origin >= 0:
                node = _AT_ITEM
                i = origin
            elif origin == _PUSH:
                node = _AT_PUSH
                pushed[k] = -1
            else:
                k += 1 if origin == _BACK else -1
            continue
        if node == _AT_PUSH:
            if was_pushed[k] < 0:
                node = _AT_POOL
                continue
            node = _AT_ITEM
            i = was_pushed[k]
            if push_from[k] == _STAY:
                continue
            origin = _BACK
        else:
            origin = item_from[k, i]
        if origin == _POOL:
            node = _AT_POOL
        elif origin == _SWAP:
            node = _AT_PUSH
            pushed[k] = i
        elif origin == _BACK:
            k += 1
            _toggle(k, i, weight, held, count)
        else:
            _toggle(k, i, weight, held, count)
            k -= 1
            if origin == _PUSH:
                node = _AT_PUSH
                pushed[k] = i


@kernel
def solve(
    weight: IntArray, toll: IntArray, edges: IntArray | None, cached: BoolArray, capacity: int
) -> tuple[IntArray, IntArray, IntArray]:
    """The item to push in each row, or -1. Afterwards `weight < 0` marks what the plan holds.

    `weight` has shape (rows, items) and is at least 0. Row 0 is now, and earns nothing. `edges`,
    if any, has shape (2, rows, items): a gain of either sign for each `KEEP` and each `PUSH`.

    Also returns the labels of the pools and of the pushes, each of shape (searches, rows), as each
    search for a path left them.
    """
    rows, num_items = weight.shape
    pushed = np.empty(rows, np.int64)
    was_pushed = np.empty(rows, np.int64)
    held = np.empty((rows, num_items), np.int64)
    count = np.empty(rows, np.int64)
    for k in range(rows):
        pushed[k] = -1
        count[k] = 0
    flow = held, count, pushed
    item = np.empty((rows, num_items), np.int64)
    item_from = np.empty((rows, num_items), np.int8)
    pools = np.empty((capacity, rows), np.int64)
    pushes = np.empty((capacity, rows), np.int64)
    origins = item_from, np.empty(rows, np.int64), np.empty(rows, np.int64)
    stale = np.empty((2, rows), np.bool_)
    for units in range(capacity):
        labels = item, pools[units], pushes[units]
        _start_search(cached, labels, stale)
        for reach in range(_STRIDE, rows - 1 + _STRIDE, _STRIDE):
            last = min(reach, rows - 1)
            changed = True
            while changed:
                _sweep_forward(last, weight, toll, edges, pushed, labels, origins, stale)
                changed = _sweep_backward(
                    last, weight, toll, edges, flow, units, labels, origins, stale
                )
        if pools[units, rows - 1] <= 0:
            return pushed, pools[: units + 1], pushes[: units + 1]
        _augment(weight, flow, was_pushed, origins)
    return pushed, pools, pushes


@inner_kernel
def _weigh(q: FloatArray, scale: FloatArray, items: IntArray, weight: IntArray) -> None:
    """Fill in the `weight` of (20) for these `items`, from row 1 of `q` on."""
    for k in range(1, len(q)):
        for n in range(len(items)):
            i = np.uint64(items[n])
            weight[k, n] = np.int64(q[k, i] * scale[i] + 0.5)


@inner_kernel
def _eviction(
    q: FloatArray,
    scale: FloatArray,
    items: IntArray,
    cached: BoolArray,
    weight: IntArray,
    capacity: int,
) -> int:
    """Of the cached `items` that a plan lets go, the least promising; -1 if the buffer has room."""
    evict = -1
    least = np.inf
    filled = 0
    for n in range(len(items)):
        filled += cached[n]
        if cached[n] and weight[1, n] >= 0:
            i = items[n]
            chance = 0.0
            for k in range(1, len(q)):
                chance += q[k, i]
            if chance * scale[i] < least:
                evict = i
                least = chance * scale[i]
    return evict if filled >= capacity else -1


@inner_kernel
def _line_up(
    by_kind: IntArray,
    kinds: IntArray,
    cached: BoolArray,
    chosen: BoolArray,
    items: IntArray,
    is_cached: BoolArray,
) -> int:
    """List the `chosen` items by kind, each kind's cached ones first. Returns their number."""
    count = 0
    for i in by_kind:
        if chosen[i]:
            n = count
            while cached[i] and n > 0 and kinds[items[n - 1]] == kinds[i] and not is_cached[n - 1]:
                items[n] = items[n - 1]
                is_cached[n] = False
                n -= 1
            items[n] = i
            is_cached[n] = cached[i]
            count += 1
    return count


@inner_kernel
def _shortfalls(
    q: FloatArray,
    scale: FloatArray,
    pools: IntArray,
    pushes: IntArray,
    label: FloatArray,
    shortfall: FloatArray,
) -> None:
    """Fill in each item's least reduced cost, over all searches, of a push and a later drop.

    An item that has a `shortfall` above 0 would have raised no pool's label, nor tied with one.
    """
    for i in range(len(label)):
        shortfall[i] = np.inf
    for search in range(len(pools)):
        for i in range(len(label)):
            label[i] = -np.inf
        for k in range(1, len(q)):
            push = np.float64(pushes[search, k - 1])
            pool = np.float64(pools[search, k])
            chances = q[k]
            for i in range(len(label)):
                reached = (label[i] if label[i] > push else push) + chances[i] * scale[i]
                short = pool - reached
                label[i] = reached
                shortfall[i] = short if short < shortfall[i] else shortfall[i]


@kernel
def first_moves(
    q: FloatArray,
    toll: IntArray,
    kinds: IntArray,
    by_kind: IntArray,
    capacity: int,
    scale: FloatArray,
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
) -> IntArray:
    """The first move of (20) for each state: the kinds to push and to evict, -1 for none.

    `q` has shape (K, L), and a weight is `q[j, i] * scale[state, i]`. Items of one kind are
    interchangeable, and are sorted so that the move does not depend on which of them is where.
    `by_kind` is the stable `argsort` of `kinds`.

    The states of a batch need much the same few items. So each is first solved on a shortlist, and
    again on all items only if one that was left out could have been on a best path. The move is
    that of all items either way, ties included, whichever states came before.
    """
    num_slots, num_items = q.shape
    moves = np.empty((len(slots), 2), np.int64)
    line = np.empty(num_items, np.int64)
    label = np.empty(num_items)
    shortfall = np.empty(num_items)
    flags = np.empty((4, num_items), np.bool_)
    shortlist = flags[0]
    chosen = flags[1]
    left_out = flags[2]
    is_cached = flags[3]
    for i in range(num_items):
        shortlist[i] = False
    for state in range(len(slots)):
        k = slots[state]
        factors = scale[state]
        moves[state, 0] = moves[state, 1] = -1
        if k + 1 >= num_slots:
            continue
        for everything in False, True:
            any_left_out = False
            for i in range(num_items):
                useful = waiting[state, i] & (factors[i] > 0)
                left_out[i] = useful & (not (shortlist[i] | everything))
                chosen[i] = cached[state, i] | (useful & (not left_out[i]))
                any_left_out |= left_out[i]
            items = line[: _line_up(by_kind, kinds, cached[state], chosen, line, is_cached)]
            weight = np.empty((num_slots - k, len(items)), np.int64)
            _weigh(q[k:], factors, items, weight)
            pushed, pools, pushes = solve(weight, toll[k:], None, is_cached, capacity)
            missed = False
            if everything or any_left_out:
                _shortfalls(q[k:], factors, pools, pushes, label, shortfall)
                for i in range(num_items):
                    missed |= left_out[i] & (shortfall[i] < _ROUNDING)
                    shortlist[i] |= everything & (shortfall[i] < _NEAR)
            if not missed:
                break
        if pushed[0] >= 0:
            evict = _eviction(q[k:], factors, items, is_cached, weight, capacity)
            moves[state, 0] = kinds[items[pushed[0]]]
            moves[state, 1] = kinds[evict] if evict >= 0 else -1
    return moves


@kernel
def informed_moves(
    toll: IntArray,
    capacity: int,
    cached: BoolArray,
    waiting: BoolArray,
    slots: IntArray,
    request_slots: IntArray,
) -> IntArray:
    """The best actions for states whose requests are known, shape (n, 2)."""
    num_slots = len(toll)
    no_item = cached.shape[1]
    actions = np.full((len(slots), 2), no_item)
    scale = np.full(no_item, SCALE)
    for state, k in enumerate(slots):
        if k + 1 < num_slots:
            due = request_slots[state]
            staying = cached[state] & (due != k)
            coming = (due > k) & (due < num_slots)
            q = np.zeros((num_slots - k, no_item))
            for i in np.flatnonzero(coming):
                q[due[i] - k, i] = 1
            items = np.flatnonzero(staying | (waiting[state] & coming))
            weight = np.empty((len(q), len(items)), np.int64)
            is_cached = staying[items]
            _weigh(q, scale, items, weight)
            push = solve(weight, toll[k:], None, is_cached, capacity)[0][0]
            if push >= 0:
                evict = _eviction(q, scale, items, is_cached, weight, capacity)
                actions[state, 0] = items[push]
                actions[state, 1] = evict if evict >= 0 else no_item
    return actions


@kernel
def informed_rewards(
    toll: IntArray, costs: FloatArray, capacity: int, request_slots: IntArray
) -> FloatArray:
    """The most that each episode allows: every push is then a hit."""
    rewards = np.empty(len(request_slots))
    for episode, due in enumerate(request_slots):
        coming = due[due < len(toll)]
        weight = np.zeros((len(toll), len(coming)), np.int64)
        for n, slot in enumerate(coming):
            weight[slot, n] = SCALE
        pushed = solve(weight, toll, None, np.zeros(len(coming), np.bool_), capacity)[0]
        rewards[episode] = (1 - costs[pushed >= 0]).sum()
    return rewards


@kernel
def best_charged(
    hazard: Floats, charges: Floats, costs: FloatArray, capacity: int, request_slots: IntArray
) -> tuple[FloatArray, Floats]:
    """For each episode, the most that a planner who knows it can get, and how.

    It earns `hazard`, shape (K, n, L), for what is cached. It pays `costs`, and `charges`, shape
    (2, K, n, L), for each item that it keeps through a slot and each that it pushes. Returns the
    values, and the decisions as 0 or 1 in the shape of `charges`.

    It may do all that a policy may. It can keep an item in the slot of its request. It can waste a
    push on any item, so a push that lands forgoes the best wasted one.
    """
    num_slots, count, num_items = hazard.shape
    values = np.zeros(count)
    decisions = np.zeros_like(charges)
    weight = np.empty((num_slots, num_items), np.int64)
    edges = np.empty((2, num_slots, num_items), np.int64)
    toll = np.empty(num_slots, np.int64)
    wasted = np.empty(num_slots, np.int64)
    for e, due in enumerate(request_slots):
        for k in range(num_slots):
            keep = charges[KEEP, k, e]
            push = charges[PUSH, k, e]
            gain = costs[k]
            for i in range(num_items):
                ends = due[i] == k or k == num_slots - 1
                weight[k, i] = (hazard[k, e, i] + ends * max(-keep[i], 0)) * _COARSE
                edges[KEEP, k, i] = np.int64(-keep[i] * _COARSE) if due[i] > k else _CLOSED
                edges[PUSH, k, i] = np.int64(-push[i] * _COARSE) if due[i] > k else _CLOSED
            wasted[k] = -1
            for i in range(num_items):
                if -push[i] > gain:
                    gain = -push[i]
                    wasted[k] = i
            toll[k] = gain * _COARSE
        pushed = solve(weight, toll, edges, np.zeros(num_items, np.bool_), capacity)[0]
        for k in range(num_slots):
            item = pushed[k] if pushed[k] >= 0 else wasted[k]
            if item >= 0:
                decisions[PUSH, k, e, item] = 1
                values[e] -= costs[k] + charges[PUSH, k, e, item]
            for i in range(num_items):
                if weight[k, i] < 0:
                    if due[i] == k or k == num_slots - 1:
                        kept = charges[KEEP, k, e, i] < 0
                    else:
                        kept = weight[k + 1, i] < 0 and pushed[k] != i
                    decisions[KEEP, k, e, i] = kept
                    values[e] += hazard[k, e, i] - kept * np.float64(charges[KEEP, k, e, i])
    return values, decisions
