"""`reuse-forecast`, and stock PPO behind `Candidates`."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import jpc_agents
from jpc_agents.trace import forecasts, reuse
from jpc_agents.trace.choosing import ChoosingPolicy
from jpc_baselines import score, score_algorithm
from jpc_env import JPCTraceEnv, Trace, UnsupportedError
from jpc_env.wrappers import Candidates, HindsightReward
from support import FIXTURES, read_json
from trace_support import played, skewed

# A loop of 50 items, among which others come at random. No cache of 8 can keep it.
RNG = np.random.default_rng(0)
LOOP = np.where(RNG.random(3000) < 0.1, 50 + RNG.integers(30, size=3000), np.arange(3000) % 50)
TRACE = Trace(LOOP, 8, push_cost=0.25, warmup=0.5, name="loop")
OTHER = Trace(skewed(700, 90), 11, push_cost=0.125)
ALGOS = "reuse-forecast", "reuse-forecast-no-push", "maskable-ppo", "hindsight-ppo"


@pytest.fixture(scope="module")
def agent():
    return jpc_agents.train(TRACE)


@pytest.fixture
def brief_refits(monkeypatch):
    monkeypatch.setattr(reuse, "_STEPS", 5)
    monkeypatch.setattr(reuse, "_LEAST_WAIT", 200)


def actions_on(policy, trace):
    return policy.act_throughout(trace.draw(None, 1))[:, 0]


def weights_of(agent):
    return torch.cat([each.ravel() for each in agent._state().values()]).numpy()


def test_it_pushes_its_way_past_belady(agent):
    result = score(agent, TRACE, against=["belady"])
    assert result.rdi_gaps["belady"].mean > 400
    assert result.hit_ratio.mean > 0.8
    assert (result.rdi, agent.settings.algo) == ("causal", "reuse-forecast")


@pytest.mark.slow
def test_without_pushes_it_keeps_a_part_of_the_loop():
    result = score_algorithm("reuse-forecast-no-push", TRACE, against=["lru"])
    assert (result.pushes.mean, result.steps) == (0, 1499)
    assert result.differences["lru"].mean > 50


@pytest.mark.usefixtures("brief_refits")
@pytest.mark.parametrize("keeps_learning", [True, False])
def test_a_batch_gives_the_actions_of_step_by_step(agent, keeps_learning):
    policy = (agent if keeps_learning else agent.frozen()).for_scenario(OTHER)
    stepped = played(JPCTraceEnv(OTHER), lambda observation: policy.predict(observation)[0])[0]
    np.testing.assert_array_equal(actions_on(policy, OTHER), stepped)
    assert (
        keeps_learning == (actions_on(agent.frozen().for_scenario(OTHER), OTHER) != stepped).any()
    )


@pytest.mark.usefixtures("brief_refits")
def test_it_reads_no_later_request_and_no_trace_object(agent):
    other = OTHER.replace(requests=np.r_[OTHER.requests[:450], OTHER.requests[:449:-1]])
    ours, theirs = (actions_on(agent.for_scenario(each), each) for each in (OTHER, other))
    np.testing.assert_array_equal(ours[:450], theirs[:450])
    assert (ours[450:] != theirs[450:]).any()
    np.testing.assert_array_equal(actions_on(agent.for_scenario(other), OTHER), ours)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["reuse-forecast", "hindsight-ppo"])
def test_training_meets_only_the_warm_up(algo):
    other = TRACE.replace(requests=np.r_[LOOP[:1500], LOOP[:1499:-1]])
    ours, theirs = (jpc_agents.train(each, algo=algo, steps=512) for each in (TRACE, other))
    np.testing.assert_array_equal(weights_of(ours), weights_of(theirs))


@pytest.mark.slow
def test_on_random_requests_it_does_no_better_than_chance():
    trace = Trace(np.random.default_rng(1).integers(40, size=6000), 10, 0.25, warmup=2000)
    result = score_algorithm("reuse-forecast", trace, against=())
    assert result.hit_ratio.mean == pytest.approx(10 / 40, abs=3 * (0.25 * 0.75 / 4000) ** 0.5)


def test_a_poor_forecast_falls_back_on_arc():
    trace = Trace(skewed(20_000, 2000), 100, warmup=0.5)
    agent = jpc_agents.train(trace, steps=2000).frozen()
    with torch.no_grad():  # so that it prizes what is seldom requested
        agent._network["reuse"][-1].weight *= -1
    result = score(agent, trace, against=["arc"])
    assert result.mean > 0.9 * (result.mean - result.differences["arc"].mean)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGOS)
def test_a_resumed_run_ends_as_an_unbroken_one_and_loads(algo, monkeypatch):
    monkeypatch.setattr(forecasts, "MEMORY", 128)  # so that there are several rounds
    trace = TRACE.replace(requests=LOOP[:300], warmup=257 if "reuse" in algo else 129)
    settings = {"algo": algo, "steps": 512, "seed": 3}

    def interrupt(done, total):
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jpc_agents.train(trace, out="run", progress=interrupt, **settings)
    halfway = weights_of(jpc_agents.load("run/checkpoint.safetensors"))
    whole = jpc_agents.train(trace, **settings)
    np.testing.assert_array_equal(weights_of(jpc_agents.resume("run")), weights_of(whole))
    assert (halfway != weights_of(whole)).any()
    expected = score(whole, OTHER, against=()).mean
    for loaded in jpc_agents.load("run"), pickle.loads(pickle.dumps(whole)):
        assert score(loaded, OTHER, against=()).mean == expected


@pytest.mark.slow
def test_predict_plays_the_trace_that_it_was_loaded_for_and_else_asks_for_one(agent):
    agent.frozen().save("agent")
    costly = TRACE.with_num_slots(99).replace(push_cost=5)
    env = JPCTraceEnv(costly)
    loaded = jpc_agents.load("agent", scenario=costly)
    stepped = played(env, lambda seen: loaded.predict(seen)[0])[0]
    np.testing.assert_array_equal(stepped, actions_on(agent.for_scenario(costly), costly))
    assert {action[0] for action in stepped} == {costly.num_items}, "no push is worth five hits"
    for without_trace in agent, jpc_agents.load("agent"):
        with pytest.raises(ValueError, match="predict needs the trace"):
            without_trace.predict(env.reset()[0])


@pytest.mark.slow
def test_a_stock_model_plays_another_trace_and_size_with_the_same_call():
    env = HindsightReward(Candidates(JPCTraceEnv(TRACE, num_slots=64)))
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, gamma=0, seed=0).learn(64)
    expected = score(ChoosingPolicy(OTHER, model.policy), OTHER, against=())
    for where in OTHER, Candidates(JPCTraceEnv(OTHER)):
        result = score(model, where, against=())
        assert (result.mean, result.pushes) == (expected.mean, expected.pushes)


def test_what_cannot_be_trained_is_refused(agent):
    for algo in ALGOS:
        for train in (
            lambda: jpc_agents.train(OTHER, out="run", algo=algo),  # noqa: B023
            lambda: score_algorithm(algo, OTHER),  # noqa: B023
        ):
            with pytest.raises(ValueError, match="--warmup 0.5"):
                train()
    for field, value in {"rdi": "noncausal", "width": 8, "start": "general"}.items():
        with pytest.raises(ValueError, match=f"{field}|{value} agent"):
            jpc_agents.train(TRACE, out="run", **{field: value})
    assert not Path("run").exists()
    with pytest.raises(UnsupportedError, match="reuse-forecast needs a trace"):
        score(agent, "mixed")
    with pytest.raises(UnsupportedError, match="no reuse-forecast agent"):
        score_algorithm("reuse-forecast", "mixed")


@pytest.mark.parametrize("algo", ["reuse-forecast", "hindsight-ppo"])
def test_saved_agents_of_format_6_play_as_they_did(algo):
    agent, trace = (
        jpc_agents.load(FIXTURES / f"v6/{algo}.safetensors"),
        FIXTURES / "v6/run/scenario.json",
    )
    assert (agent.settings.algo, agent.keeps_learning) == (algo, algo == "reuse-forecast")
    played = score(agent.frozen(), trace, against=())
    assert played.mean == pytest.approx(read_json(FIXTURES / "v6/agents.json")[algo], rel=0.02)


def test_an_unfinished_run_of_format_6_resumes():
    shutil.copytree(FIXTURES / "v6/run", "run")
    before = weights_of(jpc_agents.load("run/checkpoint.safetensors"))
    after = weights_of(jpc_agents.resume("run"))
    expected = weights_of(jpc_agents.load(FIXTURES / "v6/hindsight-ppo.safetensors"))
    assert np.abs(after - expected).mean() < np.abs(before - expected).mean()


def test_the_commands_train_score_and_replay_it(jpc):
    TRACE.replace(requests=LOOP[:600], warmup=0.5).save("loop.json")
    printed = jpc("train", "--scenario", "loop.json", "--out", "run")
    assert "Saved agent.safetensors and scores.json in run" in printed
    reward = read_json("run/scores.json")["model"]["agent"]["mean"]
    assert f" {reward:,.2f} " in jpc("score", "--policy", "run", "--no-baselines")
    jpc("replay", "loop.json", "--policy", "run", "reuse-forecast", "--out", "out")
    rows = {row["policy"]: row for row in read_json("out/replay.json")["rows"]}
    assert rows["run"]["reward"] == reward
    assert rows["reuse-forecast"]["reward"] > rows["belady"]["reward"]
