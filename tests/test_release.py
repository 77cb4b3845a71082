"""A program written against a release, and what it pickled, work in every later one."""

import pickle

import numpy as np
import pytest

from jpc_baselines import plan, score
from jpc_env import JPCEnv, JPCVectorEnv, Scenario, vector_wrappers, wrappers
from support import FIXTURES, assert_holds_all_of, read_json

V1 = FIXTURES / "v1"


def test_the_program_of_0_1_0_gives_its_numbers():
    exec((V1 / "program.py").read_text("utf-8"), {})
    assert_holds_all_of(read_json("numbers.json"), read_json(V1 / "program.json"))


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
