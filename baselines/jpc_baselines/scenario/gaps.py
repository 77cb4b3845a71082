"""Where a causal policy falls behind the tight bound, at sizes that have no optimum.

The charged planner takes over in each slot from the policy's buffer. What it can get from there,
less what it can get after the policy's move, is that slot's gap. An episode's gaps sum to its value
less the policy's charged reward, so the bound's own slack is among them.
"""

from functools import partial

import numpy as np

from jpc_baselines.scenario import flow
from jpc_baselines.scenario.penalties import Penalties
from jpc_baselines.scenario.penalty_weights import PenaltyWeights, shapes
from jpc_env.core import cores
from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario

_FORCE = 1e4  # a charge or a prize that settles a choice


def gaps(
    taken: IntArray, scenario: Scenario, weights: PenaltyWeights, requests: IntArray
) -> FloatArray:
    """Shape (K + 2, episodes): each slot's gap, then the penalised and the plain reward."""
    used = shapes(scenario)
    if [table.shape for table in weights[: len(used)]] != used:
        raise ValueError(f"the bound was computed for another scenario than {scenario}")
    charges = Penalties(scenario, weights, requests)
    items = np.arange(scenario.num_items)
    episodes = Episodes(scenario, "causal", requests)
    rewards = np.zeros(len(requests))
    earned = np.zeros((scenario.num_slots, len(requests)))
    starts = []
    for slot, actions in enumerate(taken):
        cached = episodes.flags()[0].copy()
        decisions = np.array([cached & (items != actions[:, 1:]), items == actions[:, :1]])
        earned[slot] = (cached * charges.hazard[slot]).sum(axis=1)
        earned[slot] -= (decisions * charges.table[:, slot]).sum(axis=(0, 2))
        earned[slot] -= scenario.costs[slot] * (actions[:, 0] < len(items))
        starts.append((slot, cached))
        rewards += episodes.step(actions)
    values = np.array(cores.each(partial(_from_buffer, scenario, charges, requests), starts))
    return np.vstack([-np.diff(values, axis=0, append=0) - earned, earned.sum(axis=0), rewards])


def _from_buffer(
    scenario: Scenario, charges: Penalties, requests: IntArray, start: tuple[int, BoolArray]
) -> FloatArray:
    """The planner's values from a slot on. It is made to fill the buffer in N slots before it."""
    slot, cached = start
    lead = scenario.capacity
    hazard = np.pad(charges.hazard[slot:], [(lead, 0), (0, 0), (0, 0)])
    table = np.pad(charges.table[:, slot:], [(0, 0), (lead, 0), (0, 0), (0, 0)])
    table[flow.PUSH, :lead] = _FORCE * ~cached
    costs = np.pad(scenario.costs[slot:], (lead, 0))
    due = np.where(requests < slot, -1, requests - slot + lead)
    hazard[lead] = _FORCE * cached
    values, _ = flow.best_charged(hazard, table, costs, scenario.capacity, due)
    return values + (cached * (charges.hazard[slot].astype(float) - _FORCE)).sum(axis=1)
