"""Rollouts of `index`: what a push earns if that rule plays the rest of the episode."""

import numpy as np

from jpc_baselines.scenario.index import Choice, Rule, belief_of
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import Cell
from jpc_env.cell.spaces import CellBatch
from jpc_env.core.types import FloatArray, IntArray


def candidates(cell: Cell, batch: CellBatch, choice: Choice, most: int) -> IntArray:
    """Actions of shape (n, A, 1 + U): the pushes that the rule ranks best, and last no push.

    `choice` is the rule's for this batch, explained. Each user evicts as the rule would.
    """
    count = len(batch.slot)
    no_item = cell.num_items
    cached, waiting = (flags.reshape(choice.gains.shape) for flags in batch.users[:2])
    pushes = np.argsort(-choice.worths, kind="stable")[:, :most]
    offers = np.take_along_axis(choice.gains * waiting, pushes[:, None], axis=2)
    held = np.where(cached, choice.gains, np.inf)
    evicts = offers * (1 - choice.lands[..., None]) > held.min(axis=2, keepdims=True)
    evictions = np.where(evicts, held.argmin(axis=2, keepdims=True), no_item).mT
    idle = np.full((count, 1, 1 + cell.users), no_item)
    return np.hstack([np.dstack([pushes, evictions]), idle])


def returns(
    cell: Cell,
    rule: Rule,
    batch: CellBatch,
    actions: IntArray,
    futures: int,
    rng: np.random.Generator,
) -> FloatArray:
    """The reward to come after each of the `actions`, shape (n, A), averaged over some `futures`.

    The states are of one slot. All of a state's actions meet the same futures, which are drawn
    given that state, and each slot's hits are replaced by their mean.
    """
    rows = np.arange(len(actions)).repeat(futures)
    samples = _play_out(cell, rule, batch.take(rows), actions[rows], rng)
    return samples.reshape(len(actions), futures, -1).mean(axis=1)


def _play_out(
    cell: Cell, rule: Rule, batch: CellBatch, actions: IntArray, rng: np.random.Generator
) -> FloatArray:
    count, options, _ = actions.shape
    first = int(batch.slot[0])
    mixture = cell.scenario.mixture
    cached, waiting = (flags.reshape(count, -1) for flags in batch.users[:2])
    rows = _futures(cell, batch, rng)
    requests = cell.split(rows)[0].reshape(-1, cell.num_items)
    episodes = CellEpisodes(cell, "causal", rows.repeat(options, axis=0))
    episodes.skip_to(first, cached.repeat(options, 0), ~(cached | waiting).repeat(options, 0))
    total = np.zeros((count, options))
    chosen = actions.reshape(count * options, -1)
    for slot in range(first, cell.num_slots):
        now = episodes.batch()
        slots = np.full(len(requests), slot)
        belief = belief_of(cell.scenario, slots, requests < slot)
        if slot > first:
            each = belief.reshape(count, cell.users, -1).repeat(options, axis=0)
            chosen = rule(now.users, now.channel, each.reshape(len(now.users.slot), -1)).actions
        hazards = mixture.hazards(slots, belief) if mixture else cell.scenario.hazard.T[slots]
        held = now.users.cached.reshape(count, options, -1)
        total += np.einsum("nai,ni->na", held, hazards.reshape(count, -1))
        paid = cell.costs[slot, now.channel] * (chosen[:, 0] < cell.num_items)
        total -= paid.reshape(count, options)
        episodes.step(chosen)
    return total


def _futures(cell: Cell, batch: CellBatch, rng: np.random.Generator) -> IntArray:
    """A row of `Cell.draw` for each state, given it. Past requests are put in the slot before."""
    first = int(batch.slot[0])
    count = len(batch.slot)
    mixture = cell.scenario.mixture
    outdated = ~(batch.users.cached | batch.users.waiting)
    types = _pick(belief_of(cell.scenario, batch.users.slot, outdated), rng)
    hazard = mixture.hazard if mixture else cell.scenario.hazard.T[:, None]
    luck = rng.random(outdated.shape)
    requests = np.full(outdated.shape, first)
    for survival in np.cumprod(1 - hazard[first:], axis=0):
        requests += luck < survival[types]
    requests[outdated] = first - 1
    states = np.repeat(batch.channel[:, None], cell.num_slots, axis=1)
    for slot in range(first + 1, cell.num_slots):
        states[:, slot] = _pick(cell.link.transitions[states[:, slot - 1]], rng)
    return np.hstack([requests.reshape(count, -1), states])


def _pick(chances: FloatArray, rng: np.random.Generator) -> IntArray:
    """One index for each row."""
    return (chances[:, :-1].cumsum(axis=1) <= rng.random((len(chances), 1))).sum(axis=1)
