"""Where a causal policy falls behind the tight bound, at sizes that have no optimum.

The charged planner takes over in each slot from the policy's buffer. What it can get from there,
less what it can get after the policy's move, is that slot's gap. An episode's gaps sum to its value
less the policy's charged reward, so the bound's own slack is among them.
"""

from functools import partial
from typing import Any

import numpy as np

from jpc_baselines.playing.actors import as_actor
from jpc_baselines.playing.players import as_player
from jpc_baselines.scenario import descent, flow
from jpc_baselines.scenario.penalties import Penalties
from jpc_baselines.scenario.penalty_weights import Stakes
from jpc_baselines.scoring import cross_check
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_baselines.scoring.tight import TightBound, at_hand
from jpc_env.core import cores
from jpc_env.core.checks import check_count
from jpc_env.core.types import BoolArray, FilePath, FloatArray, IntArray
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import ScenarioLike, as_scenario

_FORCE = 1e4  # a charge or a prize that settles a choice


def gap_by_slot(
    policy: Any,
    scenario: ScenarioLike,
    episodes: int = 1_000,
    seed: int = 0,
    *,
    bound: TightBound | FilePath | None = None,
    deterministic: bool = True,
) -> tuple[Estimate, ...]:
    """How far a causal policy falls behind the tight bound in each slot; `regret`, at any size.

    The arguments are `score`'s. The means sum to the bound's less the policy's.
    """
    scenario, episodes = as_scenario(scenario), check_count("episodes", episodes, 2)
    found = at_hand(scenario, bound)
    if found is None:
        raise ValueError(
            f"{scenario} has no tight bound; compute one with tight_bound or jpc bound"
        )
    actor = as_actor(as_player(policy, rdi="causal", deterministic=deterministic), scenario, seed)
    rng, num_slots = np.random.default_rng(seed), scenario.num_slots
    moments, size = Moments(num_slots + 2), 4 * descent.piece_size(scenario)
    for start in range(0, episodes, size):
        requests = scenario.draw(rng, min(size, episodes - start))
        moments.add(_gaps(actor.play(requests, int), scenario, found.stakes, requests))
    cross_check.disagree(moments, num_slots, num_slots + 1, scenario, "the policy", "causal")
    return tuple(map(moments.mean, range(num_slots)))


def _gaps(taken: IntArray, scenario: Scenario, stakes: Stakes, requests: IntArray) -> FloatArray:
    """Shape (K + 2, episodes): each slot's gap, then the penalised and the plain reward."""
    charges, items = Penalties(scenario, stakes, requests), np.arange(scenario.num_items)
    episodes, rewards = (
        Episodes(scenario, "causal", requests, len(requests)),
        np.zeros(len(requests)),
    )
    earned, starts = np.zeros((scenario.num_slots, len(requests))), []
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
    (slot, cached), lead = start, scenario.capacity
    hazard = np.pad(charges.hazard[slot:], [(lead, 0), (0, 0), (0, 0)])
    table = np.pad(charges.table[:, slot:], [(0, 0), (lead, 0), (0, 0), (0, 0)])
    table[flow.PUSH, :lead] = _FORCE * ~cached
    costs = np.pad(scenario.costs[slot:], (lead, 0))
    due = np.where(requests < slot, -1, requests - slot + lead)
    hazard[lead] = _FORCE * cached
    values, _ = flow.best_charged(hazard, table, costs, scenario.capacity, due)
    return values + (cached * (charges.hazard[slot].astype(float) - _FORCE)).sum(axis=1)
