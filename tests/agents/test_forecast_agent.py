import importlib.util
import itertools

import numpy as np
import pytest
import safetensors.torch
import torch

import jpc_agents
from jpc_agents.chain.view import ChainView
from jpc_agents.core import inference
from jpc_agents.forecast import features
from jpc_agents.forecast.forecaster import DISCOUNTS, Forecaster
from jpc_agents.saved.runs import Run
from jpc_agents.scenario.view import ScenarioView
from jpc_agents.training import models
from jpc_baselines import score, score_algorithm, score_learner
from jpc_env import CHAIN_PRESETS, Chain, Scenario, TooLargeError, preset
from jpc_env.families import start
from support import ROOT

CYCLE = Chain(
    0.7 * np.roll(np.eye(5), 1, 1) + 0.05, 2, 12, hit_values=[1, 2, 1, 3, 1], push_cost=0.2
)
PROBLEMS = {"scenario": preset("tastes").replace(push_cost=0.05), "chain": CYCLE}
each_family = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=list(PROBLEMS))


def taught(view, problem, episodes):
    torch.manual_seed(0)
    forecaster = Forecaster(view(problem))
    forecaster.learn(problem.draw(np.random.default_rng(0), episodes), passes=5)
    return forecaster


def test_a_scenarios_forecasts_are_its_chances_given_no_request_so_far():
    q = np.array([[0.2, 0.1, 0.4, 0.1], [0.5, 0.3, 0, 0.1]])
    table = taught(ScenarioView, Scenario(q, 1), 20_000).table.numpy()
    for slot in range(4):
        ahead = q[:, slot:] / (1 - q[:, :slot].sum(axis=1, keepdims=True))
        sums = [ahead[:, 1:] @ each ** np.arange(3 - slot) for each in DISCOUNTS]
        np.testing.assert_allclose(table[slot], np.transpose([ahead[:, 0], *sums]), atol=0.03)


def test_a_chains_forecasts_are_the_powers_of_its_matrix():
    chain = CYCLE.replace(num_slots=400)
    table = taught(ChainView, chain, 100).table.numpy()
    powers = [np.linalg.matrix_power(chain.moves, n)[:5, :5] for n in range(1, 20)]
    later = sum(0.5**n * each for n, each in enumerate(powers[1:]))
    np.testing.assert_allclose(table[:5, :, [0, 2]], np.dstack([powers[0], later]), atol=0.03)


def test_the_history_tells_the_forecaster_of_a_users_type():
    scenario = preset("tastes")
    forecaster = taught(ScenarioView, scenario, 4_000)
    episodes = start(scenario, "causal", scenario.draw(np.random.default_rng(1), 300))
    for _ in range(6):
        episodes.step(np.full((300, 2), scenario.num_items))
    state = forecaster.view.state(episodes.batch())
    truth = scenario.hazard_given(state.slot, state.history)

    def error():
        return np.square(forecaster.forecast(state)[..., 0] - truth)[state.pushable].mean()

    with_history = error()
    forecaster.trust.zero_()
    assert with_history < 0.5 * error()


def test_the_chances_of_a_chains_actions_sum_to_one_and_the_kernel_takes_the_likeliest():
    torch.manual_seed(0)
    run = Run(CYCLE, jpc_agents.Settings(algo="forecast-ppo"), False)
    model = models.make_model(run, models.recipe_for(run))
    model.env.seed(0)
    models.learn_once(model, models.recipe_for(run), 1)
    seen = model.rollout_buffer.observations.reshape(-1, features.SIZE)
    with torch.no_grad():
        likeliest = model.policy(torch.from_numpy(seen), deterministic=True)[0].numpy()
    crowded = seen[:, features.EXCESS] == 1
    weights = inference.weights_of(model.policy.network)
    assert (inference.best_actions(weights, seen, 2) == likeliest)[crowded].mean() > 0.99
    rows, none = range(features.ROWS + 1), features.ROWS
    actions = [
        each for each in itertools.product(rows, repeat=3) if each[0] < none or each[2] == none
    ]
    repeated = torch.from_numpy(seen[crowded][:1]).repeat(len(actions), 1)
    log_chances = model.policy.evaluate_actions(repeated, torch.tensor(actions))[1]
    assert log_chances.exp().sum().item() == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
@each_family
def test_it_learns_from_play_within_the_budget(problem):
    result = score_algorithm("forecast-ppo", problem, 12_000, 100, episodes=300, against=())
    assert 11_000 < result.steps <= 12_000
    assert result.share.mean > 0.93


@pytest.mark.slow
@each_family
def test_it_learns_from_replays_and_not_from_the_model(problem):
    def learner(sample):
        blank = sample.with_no_demand(np.arange(sample.num_items)).replace(replays=sample.replays)
        return jpc_agents.train(blank, algo="replay-forecast-ppo", steps=8_000)

    assert score_learner(learner, problem, 1_000, episodes=300, against=()).share.mean > 0.9


@pytest.mark.slow
@each_family
def test_a_resumed_run_gives_the_agent_of_an_unbroken_one(problem):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    settings = {"algo": "forecast-ppo", "steps": 3_000, "width": 8}
    with pytest.raises(KeyboardInterrupt):
        jpc_agents.train(problem, out="run", progress=interrupt, **settings)
    resumed, unbroken = jpc_agents.resume("run"), jpc_agents.train(problem, **settings)
    unbroken.save("unbroken")
    saved = [safetensors.torch.load_file(each) for each in ("unbroken", "run/agent.safetensors")]
    torch.testing.assert_close(*saved, rtol=0, atol=0)
    assert not any("episodes" in name for name in saved[0])
    scores = [score(each, problem, 50, against=()) for each in (resumed, jpc_agents.load("run"))]
    assert scores[0] == scores[1]


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
def test_it_is_the_default_for_a_chain_alone(jpc):
    CYCLE.save("cycle.json")
    brief = "--steps", 1, "--episodes", 2
    assert "forecast-ppo under" in jpc("train", "--scenario", "cycle.json", *brief)
    assert "maskable-ppo under" in jpc("train", "--scenario", "mixed", *brief)
    assert jpc_agents.train(CYCLE, steps=1).settings.algo == "forecast-ppo"


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAIN_PRESETS)
def test_each_chain_preset_has_a_shipped_agent_that_beats_myopic(name):
    assert jpc_agents.load(name).settings == jpc_agents.Settings(algo="forecast-ppo")
    if name != "portal":  # whose bound takes seconds
        assert score("shipped", name, 300, against=["myopic"]).differences["myopic"].ci_low > 0


@pytest.mark.slow
@pytest.mark.parametrize("q", [[[1.0]], [[0.0, 0.0]] * 2])
def test_the_smallest_scenarios_train(q):
    agent = jpc_agents.train(Scenario(q, 3), algo="forecast-ppo", steps=2_000)
    assert all(each.isfinite().all() for each in agent._network.state_dict().values())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jpc_agents.train("pair", algo="forecast-ppo"), "a cell has no forecast-ppo"),
        (lambda: score_algorithm("forecast-ppo", "pair"), "a cell has no forecast-ppo"),
        (lambda: score_algorithm("forecast-ppo", "mixed", rdi="noncausal"), "causal RDI shows"),
        (lambda: score_algorithm("forecast-ppo", "mixed", 20), "at least 64 steps"),
        (lambda: jpc_agents.train("mixed", algo="replay-forecast-ppo"), "replays"),
        (lambda: jpc_agents.train("mixed", algo="forecast-ppo", start="general"), "cannot take"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_table_that_is_too_large_is_refused():
    with pytest.raises(TooLargeError, match="table of forecasts"):
        jpc_agents.train(Scenario.uniform(2_000, 1_000, 2), algo="forecast-ppo")


@pytest.mark.slow
def test_the_example_learns():
    spec = importlib.util.spec_from_file_location("example", ROOT / "examples/my_forecaster.py")
    spec.loader.exec_module(example := importlib.util.module_from_spec(spec))
    result = score_algorithm(example.train, "mixed", 8_000, 100, episodes=200, against=())
    assert result.share.mean > 0.8
