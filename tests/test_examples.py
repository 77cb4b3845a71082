"""The short examples that the manual links to. `make examples` runs those of other libraries."""

import runpy

import pytest

from jpc_baselines import score, score_algorithm
from jpc_env import Trace
from support import ROOT, read_json
from trace_support import skewed

SHORT = "trace_ppo", "trace_recurrent", "my_trace_policy", "my_chain_algorithm", "my_a2c"


def example(name):
    return runpy.run_path(str(ROOT / f"examples/{name}.py"))


@pytest.mark.parametrize("name", SHORT)
def test_it_has_forty_lines_at_most(name):
    assert len((ROOT / f"examples/{name}.py").read_text("utf-8").splitlines()) <= 40


@pytest.mark.slow
def test_ppo_learns_to_push_on_a_trace():
    loop = Trace([n % 50 for n in range(4_600)], 8, push_cost=0.25, warmup=4_100)
    result = score_algorithm(example("trace_ppo")["train"], loop, 3_072, against=["belady"])
    assert result.steps == 3_072
    assert result.rdi_gaps["belady"].mean > 0


@pytest.mark.slow
def test_the_recurrent_policy_trains_and_is_scored_with_its_own_feature():
    trace = Trace(skewed(400, 40), 5, push_cost=0.25, warmup=300, push_delay=2)
    result = score_algorithm(example("trace_recurrent")["train"], trace, 256, against=())
    assert (result.steps, result.lead_curve[-1].steps) == (256, 256)


@pytest.mark.slow
def test_the_policy_on_a_trace_is_lru_but_for_its_pushes(jpc):
    trace = Trace(skewed(600, 40), 5, push_cost=0.25)
    plain = score(example("my_trace_policy")["Followers"], trace.replace(push_cost=None))
    assert (plain.differences["lru"].mean, plain.pushes.mean) == (0, 0)
    trace.save("trace.json")
    spec = f"{ROOT}/examples/my_trace_policy.py:Followers"
    jpc("replay", "trace.json", "--policy", spec, "--out", "out")
    rows = {row["policy"]: row for row in read_json("out/replay.json")["rows"]}
    assert rows[spec]["hits"] > rows["lru"]["hits"] == plain.mean


def test_the_evictor_plays_as_the_policy_of_the_observation_does():
    trace = Trace(skewed(600, 40), 5, push_cost=0.25)
    evictor, policy = (
        score(example(name)["Followers"], trace) for name in ("my_evictor", "my_trace_policy")
    )
    assert evictor.pushes.mean > 0
    assert evictor.hit_ratio.mean == pytest.approx(policy.hit_ratio.mean, abs=0.01)


def test_the_algorithm_on_a_chain_learns_the_myopic_rule():
    train = example("my_chain_algorithm")["train"]
    result = score_algorithm(train, "playlist", 3_200, episodes=100, against=["myopic"])
    assert abs(result.differences["myopic"].mean) < 0.02 * result.best
    assert result.curve[0].mean < result.curve[-1].mean
