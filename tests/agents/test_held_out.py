"""An agent is refused on requests that it trained on, and on no others."""

import shutil

import numpy as np
import pytest

import jpc_agents
from jpc_agents.trace.stretch import TrainingStretch
from jpc_baselines import score, score_algorithm
from jpc_env import Scenario, Trace
from support import FIXTURES, read_json

V2, V6, V7 = (FIXTURES / name for name in ("v2", "v6", "v7"))


def popular(seed, length=20_000):
    return (500 * np.random.default_rng(seed).random(length) ** 3).astype(int)


KEYS = popular(0)
STRETCH = TrainingStretch.of(Trace(KEYS, 10, warmup=10_000))


def leak(keys, warmup=0, stretch=STRETCH):
    return stretch.leak(Trace(keys, 7, warmup=warmup), replays=False)


@pytest.mark.parametrize(
    ("keys", "warmup", "count"),
    [
        (KEYS, 0, 10_000),
        (KEYS, 9_999, 1),
        (KEYS[:12_000], 6_000, 4_000),
        (KEYS[:5_000], 4_990, 10),
        (KEYS[:32], 0, 32),
        (np.r_[KEYS, popular(1)], 500, 9_500),
        ([f"/page/{key}" for key in KEYS], 0, 10_000),
        (KEYS[3_333:], 0, 6_667),
        (KEYS[1:6_000], 1_000, 4_999),
        (np.r_[popular(1, 777), KEYS], 10_000, 777),
    ],
)
def test_any_overlap_with_the_warm_up_of_training_is_counted(keys, warmup, count):
    assert f"trained on {count:,} of" in leak(keys, warmup)


@pytest.mark.parametrize(
    ("keys", "warmup"),
    [
        (KEYS, 10_000),
        (KEYS[:12_000], 11_000),
        (KEYS[10_000:], 0),
        (KEYS[3_333:], 6_667),
        (popular(1), 0),
        (popular(1, 40), 0),
        (np.r_[KEYS[:100], popular(1)], 0),
    ],
)
def test_later_requests_and_other_traces_are_held_out(keys, warmup):
    assert leak(keys, warmup) is None


@pytest.mark.parametrize("period", [50, 700, 5_000])
def test_a_loop_or_a_scan_that_two_traces_share_is_no_overlap(period):
    loop = 1_000 + np.arange(9_000) % period
    stretch = TrainingStretch.of(Trace(np.r_[popular(0, 100), loop], 10, warmup=9_000))
    assert leak(np.r_[popular(1, 150), loop], stretch=stretch) is None


def test_a_warm_up_of_a_few_requests_is_not_found_in_every_trace():
    stretch = TrainingStretch.of(Trace(KEYS, 10, warmup=2))
    assert leak(popular(1), stretch=stretch) is None
    assert leak(KEYS[:50], stretch=stretch)


def test_nothing_of_the_keys_is_kept():
    renamed = Trace([f"secret-{key}" for key in KEYS], 10, warmup=10_000)
    assert TrainingStretch.of(renamed) == STRETCH


def test_a_trace_agent_of_format_7_plays_as_it_did_and_knows_its_warm_up():
    agent = jpc_agents.load(V7 / "reuse-forecast.safetensors").frozen()
    trace = Trace.load(V7 / "agent_trace.json")
    expected = read_json(V7 / "agents.json")["reuse-forecast"]
    assert score(agent, trace, against=()).mean == pytest.approx(expected, rel=0.05)
    for keys in trace.requests[:300], trace.requests[100:]:
        with pytest.raises(ValueError, match="the agent trained on"):
            score(agent, Trace(keys, 3), against=())
    with pytest.raises(ValueError, match="the agent trained on"):
        score_algorithm(lambda make_env, steps, seed: agent, trace.replace(warmup=9), against=())


def test_an_agent_of_format_6_is_checked_by_its_sizes_or_by_the_trace_of_its_run():
    shutil.copytree(V6 / "run", "run")
    shutil.copy(V6 / "hindsight-ppo.safetensors", "run/agent.safetensors")
    trace = Trace.load("run/scenario.json")
    alone = jpc_agents.load("run/agent.safetensors")
    longer = Trace(np.r_[trace.requests, 99], 3)
    for agent, scored in [
        (alone, trace.replace(warmup=9)),
        (alone, longer),
        (jpc_agents.load("run"), trace.with_num_slots(199)),
    ]:
        with pytest.raises(ValueError, match="the agent trained on"):
            score(agent, scored, against=())
    as_many_items = Trace(np.arange(500) % trace.num_items, 3)
    assert alone.training_data.leak(as_many_items, replays=False) is None


@pytest.mark.slow
def test_the_command_refuses_a_limit_that_moves_the_warm_up(jpc):
    Trace(KEYS[:600], 10, warmup=0.5).save("trace.json")
    jpc("train", "--scenario", "trace.json", "--steps", 100, "--out", "run")
    np.savetxt("keys.txt", KEYS[:600], "%d")
    command = "replay", "keys.txt", "--policy", "run/agent.safetensors", "--limit", 400
    assert "warm-up of 300 or more" in jpc(*command, "--warmup", 0.5, fails=True)
    jpc(*command, "--warmup", 300)


def test_an_agent_of_format_7_is_refused_on_the_replays_that_it_trained_on_alone():
    sample = Scenario.load(V7 / "sample.json")
    agent = jpc_agents.load(V7 / "replays.safetensors", scenario=sample)
    expected = read_json(V7 / "agents.json")["replays"]
    assert score(agent, sample, 100, against=()).mean == pytest.approx(expected, rel=1e-4)
    with pytest.raises(ValueError, match="trained on these replays"):
        score(agent, sample.replace(replays=sample.replays[::-1]), replays=True)
    others = sample.replace(replays=[[1, 2], [3, 3]])
    assert score(agent, others, replays=True, against=()).episodes == 2


def test_an_agent_that_does_not_say_which_replays_it_trained_on_is_refused_on_all():
    agent = jpc_agents.load(V2 / "replay-ppo.safetensors")
    with pytest.raises(ValueError, match="does not say on which"):
        score(agent, agent.scenario.replace(replays=[[1, 2], [2, 2]]), replays=True)
