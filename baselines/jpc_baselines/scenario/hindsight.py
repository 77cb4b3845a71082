"""The most that known requests allow, and a control variate for it."""

from functools import lru_cache, partial

import numpy as np

from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.scenario import flow, limits, planner
from jpc_baselines.scenario.induction import thinning
from jpc_baselines.scenario.policies import Noncausal
from jpc_env.core.jit import kernel
from jpc_env.core.progress import track
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.scenario.dynamics import Episodes
from jpc_env.scenario.model import Scenario


def most(scenario: Scenario, requests: IntArray) -> FloatArray:
    """Each episode's highest reward. Where that is out of reach, its reward at the lowest cost."""
    if not limits.of(scenario).noncausal:
        scenario = _at_lowest_cost(scenario)
    if np.ndim(scenario.push_cost):
        tolls = planner.tolls(scenario)
        return flow.informed_rewards(tolls, scenario.costs, scenario.capacity, np.array(requests))
    episodes = Episodes(scenario, "noncausal", requests)
    policy = Noncausal(scenario)
    return np.sum([episodes.step(policy.act(episodes.batch())) for _ in scenario.costs], axis=0)


@lru_cache(maxsize=1)
def _at_lowest_cost(scenario: Scenario) -> Scenario:
    return scenario.replace(push_cost=scenario.costs.min())


def offline_hits(scenario: Scenario, informed: bool) -> float:
    """Follow Eq. (5). The s_k cached items are the next requested if `informed`, else any."""
    chance = np.zeros((scenario.num_items + 1, scenario.capacity + 1))
    chance[-1, 0] = 1
    hits = 0.0
    for hazard in track("Computing the optimum", scenario.hazard[0]):
        chance, met = _offline_slot(chance, thinning(len(chance), hazard), informed)
        hits += met
    return hits


@kernel
def _offline_slot(
    chance: FloatArray, moves: FloatArray, informed: bool
) -> tuple[FloatArray, float]:
    after = np.zeros_like(chance)
    hits = 0.0
    for (left, cached), mass in np.ndenumerate(chance):
        if mass > 1e-30:
            for requests in range(left + 1):
                both = mass * moves[left, left - requests]
                met = min(requests, cached if informed else requests * cached / max(left, 1))
                hits += both * met
                after[left - requests, min(max(cached - requests, 0) + 1, chance.shape[1] - 1)] += (
                    both
                )
    return after, hits


def control_variate(scenario: Scenario, requests: IntArray, rewards: FloatArray) -> FloatArray:
    """A guess, of mean zero, at how far these requests' `most` rewards lie above their mean."""
    if limits.of(scenario).recursion:
        return rewards - _exact_noncausal(scenario)
    return _hits_per_request(scenario) * _surplus(scenario, requests)


_exact_noncausal = lru_cache(maxsize=16)(partial(offline_hits, informed=True))


def _surplus(scenario: Scenario, requests: IntArray) -> FloatArray:
    """Requests that could be hit, less their expected number."""
    in_reach = (requests > 0) & (requests < scenario.num_slots)
    return in_reach.sum(axis=1) - scenario.q[:, 1:].sum()


@lru_cache(maxsize=16)
def _hits_per_request(scenario: Scenario) -> float:
    """A regression slope, from episodes of its own so that it adds no bias."""
    requests = scenario.draw(generator(0, Stream.PILOT), 200)
    surplus = _surplus(scenario, requests)
    centred = surplus - surplus.mean()
    return float(centred @ most(scenario, requests) / max(centred @ centred, 0.5))
