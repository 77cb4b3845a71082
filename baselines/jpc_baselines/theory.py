"""The paper's throughput analysis: exact values for identical items, and its closed forms.

Every function takes a scenario with no types or costs. The exact ones need identical items, and
allow rows that sum to less than 1. The closed forms need the paper's uniform scenario.
"""

import math

import numpy as np

from jpc_baselines.scenario import limits
from jpc_baselines.scenario.hindsight import offline_hits
from jpc_baselines.scenario.induction import thinning
from jpc_env.families import as_scenario
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import ScenarioLike

__all__ = [
    "causal",
    "causal_approximation",
    "causal_limit",
    "noncausal",
    "noncausal_approximation",
    "noncausal_limit",
    "statistical",
    "statistical_uniform",
]


def noncausal(scenario: ScenarioLike) -> float:
    """Eq. (6), by a Markov chain on (items left, s_k) instead of enumeration."""
    return offline_hits(_small_enough(scenario), informed=True)


def statistical(scenario: ScenarioLike) -> float:
    """The throughput under statistical RDI, for identical items: Eq. (17)."""
    scenario = _identical(scenario)
    return float(np.minimum(np.arange(scenario.num_slots), scenario.capacity) @ scenario.q[0])


def causal(scenario: ScenarioLike, *, printed: bool = False) -> float:
    """The throughput of the `causal` policy, by a Markov chain on (items waiting, items cached).

    With `printed`, Eq. (24) instead: it takes s_k from the offline recurrence (5), as if every
    request, hit or not, emptied a place.
    """
    if printed:
        return offline_hits(_small_enough(scenario), informed=False)
    scenario = _small_enough(scenario)
    places = scenario.capacity + 1
    chance = np.zeros((scenario.num_items + 1, places))
    chance[-1, 0] = 1
    hits = 0.0
    for hazard in scenario.hazard[0]:
        hits += hazard * chance.sum(axis=0) @ np.arange(places)
        pushing = chance[1:, :-1].copy()  # something waits, and there is room
        chance[1:, :-1] = 0
        chance[:-1, 1:] += pushing
        left = thinning(len(chance), hazard)
        chance = left.T @ chance @ left[:places, :places]
    return float(hits)


def noncausal_approximation(scenario: ScenarioLike) -> float:
    """About the noncausal throughput, for uniform requests and K >= N: Eq. (7)."""
    num_items, num_slots, size = _uniform(scenario)
    if num_slots < size:
        raise ValueError(f"Eq. (7) needs K >= N, but K = {num_slots} and N = {size}")
    from scipy.stats import binom

    excess = np.arange(1, num_items - size + 1)
    overflow = excess @ binom.pmf(size + excess, num_items, size / num_slots)
    return float((1 - size / num_slots) * num_items + (1 - num_slots / size) * overflow)


def noncausal_limit(scenario: ScenarioLike) -> float:
    """The noncausal throughput, for uniform requests and large K: Eq. (8)."""
    num_items, num_slots, size = _uniform(scenario)
    return -size * num_slots * math.expm1(-num_items / (size * num_slots))


def statistical_uniform(scenario: ScenarioLike, *, printed: bool = False) -> float:
    """Eq. (18): `M (1 - (M + 1) / 2K)` with M = min(N, L, K). The `printed` one has M + 3."""
    num_items, num_slots, size = _uniform(scenario)
    most = min(size, num_items) if printed else min(size, num_items, num_slots)
    return most * (1 - (most + (3 if printed else 1)) / (2 * num_slots))


def causal_approximation(scenario: ScenarioLike) -> float:
    """About the causal throughput, for uniform requests and K >= L: Eq. (25)."""
    num_items, num_slots, size = _uniform(scenario)
    if num_slots < num_items:
        raise ValueError(f"Eq. (25) needs K >= L, but K = {num_slots} and L = {num_items}")
    from scipy.special import gammaln

    def log_comb(n: np.ndarray | int, r: np.ndarray | int) -> np.ndarray:
        return gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1)

    spare = num_slots - num_items
    i = np.arange(1, num_items + 1)[:, None]
    k = np.arange(1, spare + 1)  # k = 0 adds nothing
    ways = log_comb(num_items + k - i - 1, num_items - i) + log_comb(spare + i - k, i - 1)
    shares = np.minimum(np.minimum(i, k), size) / i
    return float(np.sum(shares * np.exp(ways - log_comb(num_slots, num_items))))


def causal_limit(scenario: ScenarioLike) -> float:
    """The causal throughput, for uniform requests and large N and L: Eq. (26)."""
    num_items, _, size = _uniform(scenario)
    most = min(size, num_items)
    return most * (math.log(num_items / most) + 1)


def _plain(scenario: ScenarioLike) -> Scenario:
    scenario = as_scenario(scenario, "theory")
    if scenario.types or scenario.has_costs:
        raise ValueError(
            "theory is of the paper's model, with independent items and free pushes, but this "
            f"scenario has {'types' if scenario.types else 'a push_cost'}; "
            "use score(), plan() or optimum()"
        )
    return scenario


def _identical(scenario: ScenarioLike) -> Scenario:
    scenario = _plain(scenario)
    if not scenario.identical_items:
        item = np.argmax((scenario.q != scenario.q[0]).any(axis=1))
        raise ValueError(
            f"theory needs identical items, but item {item} differs from item 0; "
            "use score(), plan() or optimum()"
        )
    return scenario


def _small_enough(scenario: ScenarioLike) -> Scenario:
    scenario = _identical(scenario)
    limits.check_recursion(scenario, "the recursion", "Use score().")
    return scenario


def _uniform(scenario: ScenarioLike) -> tuple[int, int, int]:
    scenario = _plain(scenario)
    if not np.allclose(scenario.q, 1 / scenario.num_slots, rtol=1e-9, atol=0):
        raise ValueError("this closed form needs q = 1 / K everywhere; see Scenario.uniform")
    return scenario.num_items, scenario.num_slots, scenario.buffer_size
