import numpy as np
import pytest

from cell_support import STICKY, all_cell_episodes
from jpc_baselines.cell import rollouts
from jpc_baselines.cell.policies import cell_rule
from jpc_env import Cell, Scenario, cell_preset
from jpc_env.cell.dynamics import CellEpisodes

PLAIN = Scenario([[0.1, 0.2, 0.3, 0.3], [0.2, 0.1, 0.2, 0.5]], 1)
TYPED = Scenario.from_types([0.4, 0.6], [[0.9, 0.8], [0.1, 0.3]], [[0.3, 0.1, 0.3, 0.3]] * 2, 1)


@pytest.mark.parametrize("scenario", [PLAIN, TYPED], ids=["plain", "typed"])
def test_a_rollout_has_the_mean_of_all_episodes_that_reach_its_state(scenario):
    cell = Cell(scenario, 2, STICKY)
    rule, (rows, chances) = cell_rule(cell, (0.9, 0.5)), all_cell_episodes(cell)
    requests, states = cell.split(rows)
    # Slot 0 has one request, by user 1 for item 1, and item 0 is pushed. Then the link is cheap.
    reach = ((requests == 0) == [[0, 0], [0, 1]]).all(axis=(1, 2)) & (states[:, 1] == 0)
    rows, chances = rows[reach], chances[reach] / chances[reach].sum()
    actions, exact = np.array([[2, 2, 2], [1, 2, 2], [1, 0, 2], [2, 0, 0]]), []
    for action in actions:
        episodes = CellEpisodes(cell, "causal", rows)
        episodes.step(np.tile([0, 2, 2], (len(rows), 1)))
        state = episodes.batch().take(np.arange(1))
        state = state._replace(users=state.users._replace(cached=state.cached.copy()))
        rewards = episodes.step(np.tile(action, (len(rows), 1)))
        for _ in 2, 3:
            now = episodes.batch()
            rewards = rewards + episodes.step(rule(now.users, now.channel).actions)
        exact.append(rewards @ chances)

    (means,) = rollouts.returns(cell, rule, state, actions[None], 40_000, np.random.default_rng(0))
    assert np.ptp(exact) > 0.1
    np.testing.assert_allclose(means, exact, atol=0.006)


def test_the_rules_own_action_is_the_first_candidate_or_the_last():
    cell = cell_preset("commute")
    rule, pushes = cell_rule(cell, (0.9, 0.5)), 0
    episodes = CellEpisodes(cell, "causal", cell.draw(np.random.default_rng(0), 20))
    for _ in range(cell.num_slots):
        batch = episodes.batch()
        choice = rule(batch.users, batch.channel, explain=True)
        actions = rollouts.candidates(cell, batch, choice, 3)
        pushed = choice.actions[:, :1] < cell.num_items
        assert (np.where(pushed, actions[:, 0], actions[:, -1]) == choice.actions).all()
        pushes += pushed.sum()
        episodes.step(choice.actions)
    assert pushes > 100
