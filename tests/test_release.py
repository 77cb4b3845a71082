"""A program written against a release, and what it pickled, work in every later one."""

import pickle
from dataclasses import asdict
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from jpc_baselines import gap_by_slot, plan, score
from jpc_env import JPCEnv, JPCVectorEnv, Scenario, vector_wrappers, wrappers
from support import FIXTURES, assert_holds_all_of, read_json

V1, V2 = FIXTURES / "v1", FIXTURES / "v2"


@pytest.mark.parametrize("release", [V1, V2], ids=["0.1.0", "0.2.0"])
def test_the_program_of_a_release_gives_its_numbers(release):
    exec((release / "program.py").read_text("utf-8"), {})
    assert_holds_all_of(read_json("numbers.json"), read_json(release / "program.json"))
    if release == V2:
        fresh, stored = (
            pickle.loads((folder / "objects.pickle").read_bytes()) for folder in (Path(), V2)
        )
        for (new, action), (old, _) in zip(fresh["envs"], stored["envs"], strict=True):
            np.testing.assert_equal(old.step(np.array(action)), new.step(np.array(action)))
            np.testing.assert_equal(old.reset(), new.reset())


@pytest.mark.parametrize("kind", ["env", "vector env"])
def test_an_env_pickled_in_mid_episode_plays_on(kind):
    stored = pickle.loads((V1 / "objects.pickle").read_bytes())
    assert stored["scenario"] == Scenario.load(V1 / "scenario.json")
    if kind == "env":
        module, env, shape = wrappers, JPCEnv(stored["scenario"], render_mode="ansi"), (2,)
    else:
        module, env, shape = vector_wrappers, JPCVectorEnv(3, stored["scenario"]), (3, 2)
    env = module.LookAhead(module.ExpectedReward(env))
    env.reset(seed=5)
    env.step(np.broadcast_to([1, 3], shape))
    for pair in [2, 1], [0, 3], [3, 3]:
        action = np.broadcast_to(pair, shape)
        np.testing.assert_equal(stored[kind].step(action), env.step(action))
    if kind == "env":
        assert stored[kind].render() == env.render()
    np.testing.assert_equal(stored[kind].reset(), env.reset())


def test_pickled_results_load():
    stored = pickle.loads((V1 / "objects.pickle").read_bytes())
    fresh = score("myopic", stored["scenario"], 20, against=())
    assert stored["score"].share.mean == pytest.approx(fresh.share.mean)
    assert stored["score"].regret == fresh.regret
    assert repr(stored["score"]) == repr(fresh)
    assert stored["plan"].throughput == plan(stored["scenario"]).throughput


def test_policies_and_results_that_0_2_0_pickled_work():
    stored, numbers = (
        pickle.loads((V2 / "objects.pickle").read_bytes()),
        read_json(V2 / "program.json"),
    )
    scenario = stored["scenario"]
    first = JPCEnv(scenario).reset(seed=0)[0]
    for policy, action in zip(stored["policies"], stored["actions"], strict=True):
        np.testing.assert_equal(policy.predict(first)[0], action)
        assert score(policy, scenario, 20, against=()).share.mean <= 1
    for name, result in stored["scores"].items():
        assert_holds_all_of(asdict(result), numbers["scores"][name])
        assert f"{result.mean:.4f}" in repr(result)
    assert len(gap_by_slot("myopic", scenario, 9, bound=stored["bound"])) == 4
    assert list(stored["fit"].trust.model) == numbers["fit"][2]
    assert gymnasium.make(stored["spec"]).replays
