"""`reuse-forecast`, and stock PPO behind `Candidates`."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from sb3_contrib import MaskablePPO

import jpc_agents
from jpc_agents.core.agent import with_prefix
from jpc_agents.trace import forecasts, memory, reuse, training
from jpc_agents.trace.choosing import ChoosingPolicy
from jpc_agents.trace.migration import migrated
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

# The fields of a real cache, for `LOOP`. A trace that changes from request `CUT` on has others.
GROUPS = np.cumsum(RNG.random(3000) < 0.4)
TIMES = np.cumsum(RNG.integers(3, size=3000))
SIZES = dict(enumerate([40, *RNG.integers(1, 9, size=79).tolist()]))
CUT = int(np.searchsorted(GROUPS, GROUPS[450]))
LATER = np.maximum(np.arange(3000) - CUT + 1, 0)
FIELDS = {
    "none": ({}, {}),
    "delay": ({"push_delay": 5}, {}),
    "sizes": ({"item_sizes": SIZES, "buffer_size": 30}, {}),
    "bytes": ({"item_sizes": SIZES, "buffer_size": 30, "objective": "bytes"}, {}),
    "groups": ({"groups": GROUPS, "push_delay": 1}, {"groups": GROUPS + LATER // 2}),
    "prefix": ({"groups": GROUPS, "prefix": True}, {"groups": GROUPS + LATER // 2}),
    "times": ({"times": TIMES, "push_delay": 6}, {"times": TIMES + 3 * LATER}),
}


@pytest.fixture(scope="module")
def agent():
    return jpc_agents.train(TRACE)


@pytest.fixture
def brief_refits(monkeypatch):
    monkeypatch.setattr(reuse, "_STEPS", 5)
    monkeypatch.setattr(reuse, "_LEAST_WAIT", 200)


def actions_on(policy, trace):
    return policy.act_throughout(trace.draw(None, 1))[:, 0]


def with_field(name, length, is_changed=False, warmup=0):
    """The start of `LOOP` with this field. If it `is_changed`, all differs from `CUT` on."""
    fields, later_fields = FIELDS[name]
    requests = LOOP[:length]
    if is_changed:
        fields = fields | later_fields
        requests = np.r_[requests[:CUT], requests[: CUT - 1 : -1]]
    lists = {key: fields[key][:length] for key in ("groups", "times") if key in fields}
    return Trace(requests, **{"buffer_size": 8} | fields | lists, push_cost=0.25, warmup=warmup)


def stepped(policy, trace):
    """The slot and the action of each step under `predict`. L is written as -1."""
    env = JPCTraceEnv(trace)
    observation, _ = env.reset()
    rows = []
    is_over = False
    while not is_over:
        action = policy.predict(observation)[0]
        rows.append([observation["timeslot"], *np.where(action == trace.num_items, -1, action)])
        observation, _, is_over, _, _ = env.step(action)
    return np.array(rows)


def weights_of(agent):
    return torch.cat([each.ravel() for each in agent._state().values()]).numpy()


@pytest.mark.slow
def test_it_pushes_its_way_past_belady(agent):
    result = score(agent, TRACE, against=["belady"])
    assert result.rdi_gaps["belady"].mean > 400
    assert result.hit_ratio.mean > 0.75
    assert (result.rdi, agent.settings.algo) == ("causal", "reuse-forecast")


@pytest.mark.slow
def test_without_pushes_it_keeps_a_part_of_the_loop():
    result = score_algorithm("reuse-forecast-no-push", TRACE, against=["lru"])
    assert (result.pushes.mean, result.steps) == (0, 1499)
    assert result.differences["lru"].mean > 50


@pytest.mark.usefixtures("brief_refits")
def test_a_frozen_agent_learns_no_more(agent):
    learning = actions_on(agent.for_scenario(OTHER), OTHER)
    frozen = actions_on(agent.frozen().for_scenario(OTHER), OTHER)
    np.testing.assert_array_equal(learning[:200], frozen[:200])
    assert (learning != frozen).any()


@pytest.mark.slow
@pytest.mark.usefixtures("brief_refits")
@pytest.mark.parametrize("field", FIELDS)
def test_it_plays_by_the_past_alone_in_a_replay_as_step_by_step(agent, field, monkeypatch):
    monkeypatch.setattr(memory, "MEMORY", 300)  # so that its rings wrap
    traces = with_field(field, 650), with_field(field, 650, is_changed=True)
    ours, theirs = (stepped(agent.for_scenario(each), each) for each in traces)
    past = np.count_nonzero(ours[:, 0] < CUT)
    np.testing.assert_array_equal(ours[:past], theirs[:past])
    assert (ours[past:649] != theirs[past:649]).any()
    assert (ours[:past, 1] >= 0).any(), "it pushes"
    replayed = actions_on(agent.for_scenario(traces[0].with_no_demand()), traces[0])
    np.testing.assert_array_equal(replayed, ours[:, 1:] % (traces[0].num_items + 1))


@pytest.mark.parametrize("field", FIELDS)
def test_no_field_past_the_warm_up_changes_the_training(field, monkeypatch):
    monkeypatch.setattr(training, "_MOST_FIT_STEPS", 3)
    traces = (with_field(field, 650, is_changed, warmup=CUT) for is_changed in (False, True))
    ours, theirs = (weights_of(jpc_agents.train(each)) for each in traces)
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.slow
@pytest.mark.parametrize("field", ["bytes", "groups", "times"])
def test_its_pushes_pay_with_each_field(field, monkeypatch):
    monkeypatch.setattr(training, "_LEAST_FIT_STEPS", 250)
    trace = with_field(field, 3000, warmup=0.5)
    trace = trace.replace(buffer_size=2 * trace.buffer_size)
    result = score(jpc_agents.train(trace).frozen(), trace, against=["belady"])
    assert result.rdi_gaps["belady"].mean > 0


@pytest.mark.slow
def test_with_sizes_it_keeps_small_items_unless_bytes_count():
    """Two large items fill the buffer, and so do twenty small ones that are each less popular."""
    sizes = dict(enumerate([10] * 2 + [1] * 20))
    requests = np.random.default_rng(1).choice(22, 3000, p=[0.15] * 2 + [0.035] * 20)
    trace = Trace(requests, 20, warmup=0.5, item_sizes=sizes)
    agent = jpc_agents.train(trace).frozen()
    by_hits = score(agent, trace, against=())
    assert by_hits.hit_ratio.mean > 0.65
    assert by_hits.byte_hit_ratio.mean < 0.2
    assert score(agent, trace.replace(objective="bytes"), against=()).byte_hit_ratio.mean > 0.4


def test_under_the_prefix_rule_it_holds_no_block_without_its_parent(agent):
    rng = np.random.default_rng(2)
    prompts = [10 * rng.integers(6) + np.arange(rng.integers(1, 8)) for _ in range(100)]
    groups = np.repeat(range(100), [len(each) for each in prompts])
    trace = Trace(np.concatenate(prompts), 12, groups=groups, prefix=True)
    policy = agent.frozen().for_scenario(trace)

    def act(observation):
        held = {trace.items[item] for item in observation["buffer"] if item < trace.num_items}
        assert all(block % 10 == 0 or block - 1 in held for block in held)
        return policy.predict(observation)[0]

    played(JPCTraceEnv(trace), act)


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


def test_an_untrained_forecast_falls_back_on_the_best_shadow_in_loops_and_scans():
    steps = np.arange(12_000)
    hot = np.random.default_rng(3).integers(60, size=len(steps))
    scans = np.where(steps % 500 < 150, hot, 60 + steps)
    for best, requests in {"w-tinylfu": steps % 150, "s3-fifo": scans}.items():
        trace = Trace(requests, 100, warmup=0.5)
        agent = jpc_agents.train(trace, steps=2).frozen()
        result = score(agent, trace, against=[best])
        assert result.differences[best].mean > -0.05 * result.mean


@pytest.mark.slow
@pytest.mark.parametrize("algo", ALGOS)
def test_a_resumed_run_ends_as_an_unbroken_one_and_loads(algo, monkeypatch):
    monkeypatch.setattr(training, "_LONGEST_ROUND", 128)  # so that there are several rounds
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
    actions = played(env, lambda seen: loaded.predict(seen)[0])[0]
    np.testing.assert_array_equal(actions, actions_on(agent.for_scenario(costly), costly))
    assert {action[0] for action in actions} == {costly.num_items}, "no push is worth five hits"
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
    assert 0.98 <= played.mean / read_json(FIXTURES / "v6/agents.json")[algo] <= 1.05


def test_migration_keeps_the_hazard_of_a_long_stretch_of_ages_and_the_chances():
    old = with_prefix("network.", load_file(FIXTURES / "v6/reuse-forecast.safetensors"))
    new = migrated(old)
    np.testing.assert_array_equal(new["guess.4.weight"][:2], old["guess.4.weight"])
    is_inside = (forecasts.BIN_MIDDLES >= 2**10) & (forecasts.BIN_MIDDLES < 2**11)
    hazard = new["reuse.4.bias"][:-1][is_inside].exp().sum().item()
    assert hazard == pytest.approx(old["reuse.4.bias"][10].exp().item(), rel=1e-4)
    assert migrated(new) is new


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
