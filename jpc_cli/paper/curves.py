"""The numbers of the two result figures: L = 10, against K at N = 5 and against N at K = 200."""

from collections.abc import Callable

import gymnasium
import numpy as np

import jpc_baselines
from jpc_baselines import theory
from jpc_baselines.scoring.intervals import Estimate, Moments
from jpc_cli.output.text import columns
from jpc_env import Scenario

POLICIES = "noncausal", "causal", "statistical", "optimal"
APPROXIMATIONS = {  # column: the policy that it approximates, and the formula
    "eq7": ("noncausal", theory.noncausal_approximation),
    "eq8": ("noncausal", theory.noncausal_limit),
    "eq25": ("causal", theory.causal_approximation),
    "eq26": ("causal", theory.causal_limit),
}
_SIMULATED_SLOTS = 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 120, 140, 160, 180, 200
_BATCH = 10_000

Row = dict[str, float | None]


def compute(
    episodes: int, seed: int, progress: Callable[[int, int], object]
) -> tuple[list[Row], list[Row]]:
    """A row for each K from 10 to 200, and one for each N from 1 to 10."""
    by_slots = [(num_slots, 5, num_slots in _SIMULATED_SLOTS) for num_slots in range(10, 201)]
    points = by_slots + [(200, buffer_size, True) for buffer_size in range(1, 11)]
    rows = []
    done = 0
    total = sum(num_slots for num_slots, _, simulated in points if simulated)
    for num_slots, buffer_size, simulated in points:
        scenario = Scenario.uniform(10, num_slots, buffer_size)
        rows.append(_computed(scenario))
        if simulated:
            for name in POLICIES:
                rows[-1] |= columns(f"{name}_simulated", simulate(name, scenario, episodes, seed))
            done += num_slots
        progress(done, total)
    return rows[: len(by_slots)], rows[len(by_slots) :]


def simulate(name: str, scenario: Scenario, episodes: int, seed: int) -> Estimate:
    """Plain hits in the registered env. No theory enters, so this can check the theory."""
    policy = jpc_baselines.make(name, scenario)
    moments = Moments(1)
    env = gymnasium.make_vec("JPC-v0", min(episodes, _BATCH), scenario=scenario, rdi=policy.rdi)
    while moments.count < episodes:
        observations, _ = env.reset(seed=None if moments.count else seed)
        hits = np.zeros(env.num_envs)
        for _ in range(scenario.num_slots):
            observations, rewards, *_ = env.step(policy.predict(observations)[0])
            hits += rewards
        moments.add(hits[None, : episodes - moments.count])
    return moments.mean(0)


def _computed(scenario: Scenario) -> Row:
    return {
        "num_slots": scenario.num_slots,
        "buffer_size": scenario.buffer_size,
        "noncausal": theory.noncausal(scenario),
        "causal": theory.causal(scenario),
        "statistical": theory.statistical(scenario),
        "optimal": jpc_baselines.optimum(scenario),
        **{column: formula(scenario) for column, (_, formula) in APPROXIMATIONS.items()},
        "eq18_printed": theory.statistical_uniform(scenario, printed=True),
        "eq24_printed": theory.causal(scenario, printed=True),
    }
