"""Unbiased estimates of a policy's throughput, one for each episode, with little noise."""

from functools import lru_cache
from typing import Literal

import numpy as np

from jpc_baselines import theory
from jpc_baselines.scoring.actors import Actor, as_actor
from jpc_baselines.scoring.regret import Regret, RegretLog
from jpc_baselines.solvers import bound, exact, planner, reach
from jpc_baselines.streams import Stream, generator
from jpc_env.dynamics import Episodes, draw_requests
from jpc_env.scenario import Scenario
from jpc_env.types import FloatArray, IntArray, Rdi

BestKind = Literal["optimum", "bound"]


class Meter:
    """Counts plain hits, and measures them against the noncausal policy on the same requests.

    Subclasses add terms of mean zero, and know a `best` that is tighter or exact.
    """

    method = "plain mean"
    best_kind: BestKind = "bound"
    best: float | None = None  # None: the mean of `noncausal_hits`, measured beside the policy

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def correct(self, episodes: Episodes, actions: IntArray) -> FloatArray | float:
        """What this slot adds to `total`'s `corrections`. It has not been played yet."""
        return 0.0

    def total(self, hits: FloatArray, corrections: FloatArray, luck: FloatArray) -> FloatArray:
        """Each episode's estimate. `luck` is from `noncausal_luck`."""
        return hits

    def regret(self) -> Regret | None:
        """Where hits were lost, if that is known."""
        return None


class NoncausalMeter(Meter):
    """Takes out the luck of the requests, as the noncausal policy met it."""

    best_kind = "optimum"

    def __init__(self, scenario: Scenario, modelled: bool) -> None:
        super().__init__(scenario)
        if modelled:
            self.method = "regret sum" if reach.of(scenario).chain else "control variate"

    def total(self, hits: FloatArray, corrections: FloatArray, luck: FloatArray) -> FloatArray:
        return hits - luck


class StatisticalMeter(Meter):
    """Sums the cached items' `q`, Eq. (16). It is exact for a policy that is not random."""

    method = "expected hits"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        if reach.of(scenario).plan:
            self.best, self.best_kind = planner.plan(scenario).throughput, "optimum"

    def correct(self, episodes: Episodes, actions: IntArray) -> FloatArray:
        cached, _ = episodes.flags()
        return cached @ self.scenario.q[:, episodes.slot]

    def total(self, hits: FloatArray, corrections: FloatArray, luck: FloatArray) -> FloatArray:
        return corrections


class RegretMeter(Meter):
    """The optimum less the regret sum."""

    method = "regret sum"
    best_kind = "optimum"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._induction = exact.induction_of(scenario)
        self._log = RegretLog(scenario.num_slots)

    @property
    def best(self) -> float:  # type: ignore[override]
        return self._induction.optimum()

    def correct(self, episodes: Episodes, actions: IntArray) -> FloatArray:
        cached, outdated = episodes.flags()
        better, costs = self._induction.judge(episodes.slot, cached, ~(cached | outdated), actions)
        self._log.add(episodes.slot, cached, outdated, actions, better, costs)
        return costs

    def total(self, hits: FloatArray, corrections: FloatArray, luck: FloatArray) -> FloatArray:
        self._log.worst_episode = max(self._log.worst_episode, float(corrections.max()))
        return self.best - corrections

    def regret(self) -> Regret:
        return self._log.result()


class MartingaleMeter(Meter):
    """Hits less `stake * (requested - hazard)` over live items and slots.

    Stakes are fixed before the slot's requests, so each term has mean zero whatever they are.
    A stake guesses what the request changes: a hit now, less the item's worth had it not come.
    """

    method = "control variate"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        free = np.zeros(scenario.num_slots)
        relaxation = bound.Relaxation(0.0, free, free)
        if reach.of(scenario).bound:
            relaxation = bound.relax(scenario)
            self.best = relaxation.value
        self._values = bound.item_values(scenario, relaxation)

    def correct(self, episodes: Episodes, actions: IntArray) -> FloatArray:
        cached, outdated = episodes.flags()
        slot, items = episodes.slot, np.arange(self.scenario.num_items)
        kept = (cached & (items != actions[:, 1:])) | (items == actions[:, :1])
        if_waiting, if_cached = self._values[slot + 1]
        stakes = cached - np.where(kept, if_cached, if_waiting)
        surprise = (episodes.request_slots == slot) - self.scenario.hazard[:, slot] * ~outdated
        return np.einsum("ei,ei->e", stakes, surprise)

    def total(self, hits: FloatArray, corrections: FloatArray, luck: FloatArray) -> FloatArray:
        return hits - corrections


def meter_for(scenario: Scenario, rdi: Rdi, modelled: bool) -> Meter:
    """The best meter at hand. Requests that are not `modelled` by `q` get the plain mean."""
    if rdi == "noncausal":
        return NoncausalMeter(scenario, modelled)
    if not modelled:
        return Meter(scenario)
    if rdi == "statistical":
        return StatisticalMeter(scenario)
    return RegretMeter(scenario) if reach.of(scenario).optimum else MartingaleMeter(scenario)


def play(
    actor: Actor, meter: Meter, requests: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Play a batch in the env's own dynamics. Returns each episode's hits, pushes, corrections."""
    episodes = Episodes(meter.scenario, actor.rdi, requests, len(requests))
    act = actor.start()
    hits, pushes, corrections, reward = np.zeros((4, len(requests)))
    while not episodes.over:
        actions = episodes.check_actions(act(episodes.observe()))
        corrections += meter.correct(episodes, actions)
        pushes += actions[:, 0] < meter.scenario.num_items
        episodes.play(actions.ravel(), reward)
        hits += reward
    return hits, pushes, corrections


def noncausal_hits(scenario: Scenario, requests: IntArray) -> FloatArray:
    """The most hits that these requests allow."""
    return play(as_actor("noncausal", scenario, None, 0), Meter(scenario), requests)[0]


def noncausal_luck(scenario: Scenario, requests: IntArray, most: FloatArray) -> FloatArray:
    """A guess, of mean zero, at how far the `most` hits of these requests lie above their mean."""
    if reach.of(scenario).chain:
        return most - _exact_noncausal(scenario)
    return _hits_per_request(scenario) * _surplus(scenario, requests)


_exact_noncausal = lru_cache(maxsize=16)(theory.noncausal)


def _surplus(scenario: Scenario, requests: IntArray) -> FloatArray:
    """Requests that could be hit, less their expected number."""
    in_reach = (requests > 0) & (requests < scenario.num_slots)
    return in_reach.sum(axis=1) - scenario.q[:, 1:].sum()


@lru_cache(maxsize=16)
def _hits_per_request(scenario: Scenario) -> float:
    """A regression slope, from episodes of its own so that it adds no bias."""
    requests = draw_requests(scenario, generator(0, Stream.PILOT), 200)
    surplus = _surplus(scenario, requests)
    centred = surplus - surplus.mean()
    return float(centred @ noncausal_hits(scenario, requests) / max(centred @ centred, 0.5))
