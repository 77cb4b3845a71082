"""How much one step of policy improvement gains over `index` in a cell.

    python benchmarks/rollout.py [CELL [EPISODES [FUTURES]]]

In each slot, the policy rolls out the five pushes that `index` ranks best, and no push, on some
futures, and takes the action of the highest mean. Its gain over `index` is the expected sum of its
advantages: what the action taken earns beyond that of `index`, if `index` plays on from there. Each
advantage is measured on other futures than chose the action, so the estimate has no bias.
"""

import sys

import numpy as np

import jpc_baselines
from jpc_baselines.cell import rollouts
from jpc_baselines.cell.policies import cell_numbers, cell_rule
from jpc_baselines.scoring.intervals import mean_of
from jpc_env.cell.dynamics import CellEpisodes
from jpc_env.cell.model import Cell
from jpc_env.families import as_problem

PUSHES = 5


def advantages(cell: Cell, futures: int, rng: np.random.Generator) -> float:
    """Their sum in one new episode."""
    rule = cell_rule(cell, cell_numbers(cell))
    total = 0.0
    episodes = CellEpisodes(cell, "causal", cell.draw(rng, 1))
    for _ in range(cell.num_slots - 1):
        batch = episodes.batch()
        choice = rule(batch.users, batch.channel, explain=True)
        actions = rollouts.candidates(cell, batch, choice, PUSHES)
        taken = actions[:, rollouts.returns(cell, rule, batch, actions, futures, rng).argmax()]
        if (taken != choice.actions).any():
            both = np.stack([taken, choice.actions], axis=1)
            ours, usual = rollouts.returns(cell, rule, batch, both, futures, rng)[0]
            total += ours - usual
        episodes.step(taken)
    return total


def main(source: str = "commute", episodes: str = "48", futures: str = "1000") -> None:
    """Print the gain, with its 95% interval."""
    cell = as_problem(source)
    rng = np.random.default_rng(777)
    if not isinstance(cell, Cell):
        sys.exit(f"{source} is no cell")
    each = [advantages(cell, int(futures), rng) for _ in range(int(episodes))]
    gain = mean_of(each)
    index = jpc_baselines.score("index", cell, seed=777, against=()).mean
    print(f"{source}: {gain.mean:.3f} ± {gain.margin:.3f} on {index:.2f}, {gain.mean / index:.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
