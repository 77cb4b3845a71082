import numpy as np
import pytest
import torch

import jpc_agents
from cell_support import STICKY, play_cell
from jpc_agents.saved.runs import Run
from jpc_agents.training import models
from jpc_baselines import compare, make, score
from jpc_env import CELL_PRESETS, Cell, Scenario, cell_preset, preset

SMALL = Cell(preset("tastes").replace(push_cost=0.01), 3, STICKY, "small")
ALGOS = "maskable-ppo", "rollout-ppo"


@pytest.mark.slow
def test_before_it_learns_it_plays_as_index_does():
    agent = jpc_agents.train(SMALL, steps=1, learning_rate=1e-30)
    _, steps = play_cell(make("index", SMALL), SMALL, SMALL.draw(np.random.default_rng(0), 50))
    same = [(agent.predict(seen)[0] == actions).all(axis=1) for seen, actions in steps]
    assert np.mean(same) > 0.995  # float32 may break a near tie the other way


def test_its_actions_are_drawn_with_the_chances_that_ppo_is_told():
    cell = Cell(Scenario([[0.1, 0.3, 0.2], [0, 0.3, 0.3], [0.1, 0.35, 0.1]], 1), 2)
    torch.manual_seed(0)
    run = Run(cell, jpc_agents.Settings(), False)
    model = models.make_model(run, models.recipe_for(run))
    model.env.seed(0)
    model.env.reset()
    seen = torch.from_numpy(model.env.step(np.tile([0, 3, 3], (model.n_envs, 1)))[0])
    both_full = seen[(seen[:, -6:-4] < 3).all(1)][0].expand(20_000, -1)
    torch.manual_seed(0)
    with torch.no_grad():
        actions, _, logs = model.policy(both_full)
        assert torch.allclose(model.policy.evaluate_actions(both_full, actions)[1], logs)
    _, first, counts = np.unique(actions, axis=0, return_index=True, return_counts=True)
    assert len(counts) > 5
    np.testing.assert_allclose(counts / 20_000, logs[first].exp(), atol=0.012)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGOS)
def test_a_stopped_run_ends_with_the_agent_of_an_unbroken_one(algo):
    def stop(done, total):
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jpc_agents.train(SMALL, algo=algo, steps=5_000, out="run", progress=stop)
    unbroken, resumed = jpc_agents.train(SMALL, algo=algo, steps=5_000), jpc_agents.resume("run")
    assert resumed.curve == unbroken.curve
    loaded = jpc_agents.load("run", scenario=SMALL)
    assert loaded.scenario == SMALL
    assert compare({"a": loaded, "b": unbroken}, SMALL, 50)["a"].differences["b"].mean == 0
    for other in SMALL.replace(users=2), SMALL.scenario:
        with pytest.raises(ValueError, match="does not fit"):
            jpc_agents.load("run", scenario=other)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario", [Scenario([[0]], 1), Scenario([[1e-12, 1e-12]] * 2, 5, push_cost=1e6)]
)
@pytest.mark.parametrize("algo", ALGOS)
def test_it_trains_where_there_is_nothing_to_win(scenario, algo):
    agent = jpc_agents.train(Cell(scenario, 2), algo=algo, steps=1)
    assert score(agent, agent.scenario, 10, against=()).mean == pytest.approx(0)


@pytest.mark.slow
@pytest.mark.parametrize("name", CELL_PRESETS)
def test_each_cell_has_a_shipped_agent_that_reaches_its_target(name):
    agent = jpc_agents.load(name)
    assert agent.scenario.fingerprint == cell_preset(name).fingerprint
    result = score(agent, name, 150 if name == "stadium" else 600, seed=9, against=["index"])
    if name == "stadium":
        assert result.differences["index"].ci_low > 16 * 0.3
    elif name == "commute":
        assert result.differences["index"].mean > 0
    else:
        assert result.share.ci_low > 0.99


@pytest.mark.slow
def test_the_regression_moves_the_logits_towards_the_rollouts_returns():
    torch.manual_seed(0)
    run = Run(SMALL, jpc_agents.Settings(algo="rollout-ppo"), False)
    model = models.make_model(run, models.recipe_for(run))
    model.env.seed(0)  # from some states of the link, it takes many more steps
    seen, policy = torch.from_numpy(model.env.reset()[:1]), model.policy
    pushes, returns = seen[0, -12:].chunk(2)
    pushes[:], returns[:] = SMALL.num_items, 0
    logits = policy._judge(seen).push_logits[0].detach()
    pushes[0] = logits[:-1].argmax()
    lead = float(logits[:-1].max() - logits[-1])
    for wanted in lead + 1, lead - 1:
        returns[0] = wanted
        for _ in range(150):
            policy.optimizer.zero_grad()
            (-policy.evaluate_actions(seen, policy(seen)[0])[2].sum()).backward()
            torch.optim.SGD(policy.parameters(), 0.002).step()
        logits = policy._judge(seen).push_logits[0].detach()
        assert float(logits[int(pushes[0])] - logits[-1]) == pytest.approx(wanted, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "episodes"), [("fading", 4000), ("commute", 1500), ("stadium", 200)]
)
def test_a_second_agent_beats_the_first(name, episodes):
    result = score("shipped-v2", name, episodes, seed=9, against=["shipped"])
    assert result.differences["shipped"].ci_low > 0


def test_a_preset_with_no_second_agent_keeps_its_first():
    assert score("shipped-v2", "pair", 50, against=["shipped"]).differences["shipped"].mean == 0


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: jpc_agents.train("mixed", algo="rollout-ppo"), "scenario has no rollout-ppo"),
        (lambda: jpc_agents.train("charts", algo="rollout-ppo"), "chain has no rollout-ppo"),
        (lambda: jpc_agents.train("generated", algo="rollout-ppo"), "cannot take 'rollout-ppo'"),
        (lambda: jpc_agents.train("pair", rdi="statistical"), "causal RDI only"),
        (
            lambda: jpc_agents.train("pair", algo="dqn"),
            "no dqn agent; it has maskable-ppo, rollout-ppo",
        ),
        (lambda: jpc_agents.train("pair", start="general"), "general agent, which plays one user"),
        (
            lambda: jpc_agents.load("general", scenario="pair"),
            "general agent, which plays one user",
        ),
        (lambda: score("general", "pair"), "general agent, which plays one user"),
        (lambda: jpc_agents.train(Cell("catalog", 1000)), "over the limit"),
    ],
)
def test_what_a_cell_does_not_support_is_refused_by_name(act, message):
    with pytest.raises(ValueError, match=message):
        act()
