"""Where the general agent holds: its share of the optimum as push costs and episodes grow."""

import warnings
from collections import defaultdict
from itertools import product

import numpy as np

import jpc_agents
import jpc_baselines
from jpc_agents.general import validity
from jpc_env.scenario import generated

SCENARIOS = 40
COSTS = 0, 0.03, 0.1, 0.2, 0.3, 0.45, 0.6  # times the chance of the likeliest item
STRETCHES = 1, 5  # each slot is cut into so many


def main() -> None:
    warnings.simplefilter("ignore")
    agent = jpc_agents.load("general")
    rng = np.random.default_rng(6)
    shares = defaultdict(list)
    for _ in range(SCENARIOS):
        slots = int(rng.choice(generated.TRAINING_SLOTS))
        (seed,) = generated.training_seeds(rng, slots, max_items=9, count=1)
        short = generated.scenario("training", seed)
        shape = short.costs / short.costs.mean() if short.has_costs else np.ones(short.num_slots)
        for cost, stretch in product(COSTS, STRETCHES):
            scenario = short.replace(
                q=np.repeat(short.q, stretch, axis=1) / stretch,
                push_cost=np.repeat(shape, stretch) * cost * short.q[:, 1:].sum(axis=1).max(),
            )
            is_long = scenario.num_slots > generated.TRAINING_SLOTS[-1]
            most = validity.MOST_LOST_WHEN_LONG if is_long else validity.MOST_LOST
            if share := jpc_baselines.score(agent, scenario, 100, 777, against=()).share:
                shares[is_long, validity.share_lost_to_costs(scenario) > most].append(share.mean)
    print(
        "| slots | warns | scenarios | mean | tenth percentile | worst |\n|---|---|--:|--:|--:|--:|"
    )
    for (is_long, warns), each in sorted(shares.items()):
        figures = (f"{value:.1%}" for value in (np.mean(each), np.quantile(each, 0.1), min(each)))
        cells = "49 to 240" if is_long else "8 to 48", "yes" if warns else "no", len(each), *figures
        print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
