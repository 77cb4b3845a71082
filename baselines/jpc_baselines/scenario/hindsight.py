"""The most that known requests allow, and how lucky they were."""

from functools import lru_cache

import numpy as np

from jpc_baselines import theory
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.playing.actors import as_actor
from jpc_baselines.scenario import bound, flow, limits, planner
from jpc_baselines.scoring import estimation
from jpc_env.cell.model import Cell
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.families import Problem
from jpc_env.scenario.model import Scenario


def most(scenario: Problem, requests: IntArray) -> FloatArray:
    """Each episode's highest reward. Where that is out of reach, its reward at the lowest cost.

    For a cell it is a bound: the sum over its users, had each a link of their own.
    """
    if isinstance(scenario, Cell):
        users = scenario.split(requests)[0].reshape(-1, scenario.num_items)
        return most(bound.one_user(scenario), users).reshape(len(requests), -1).sum(axis=1)
    if not limits.of(scenario).noncausal:
        scenario = _at_lowest_cost(scenario)
    if np.ndim(scenario.push_cost):
        tolls = planner.tolls(scenario)
        return flow.informed_rewards(tolls, scenario.costs, scenario.capacity, np.array(requests))
    taken = as_actor("noncausal", scenario, 0).play(requests, int)
    return estimation.replay(estimation.Estimator(scenario), "noncausal", requests, taken).rewards


@lru_cache(maxsize=1)
def _at_lowest_cost(scenario: Scenario) -> Scenario:
    return scenario.replace(push_cost=scenario.costs.min())


def luck(scenario: Problem, requests: IntArray, rewards: FloatArray) -> FloatArray:
    """A guess, of mean zero, at how far these requests' `most` rewards lie above their mean."""
    if isinstance(scenario, Cell):
        return np.zeros(len(requests))
    if limits.of(scenario).chain:
        return rewards - _exact_noncausal(scenario)
    return _hits_per_request(scenario) * _surplus(scenario, requests)


_exact_noncausal = lru_cache(maxsize=16)(theory.noncausal)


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
