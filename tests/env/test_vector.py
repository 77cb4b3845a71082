import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

from jpc_env import JPCEnv, JPCVectorEnv, TooLargeError
from jpc_env.scenario.spaces import unbatch
from support import RDIS, scenarios, with_options


@given(scenarios() | with_options(), st.sampled_from(RDIS), st.integers(0, 999))
def test_copy_j_is_the_single_envs_episode_j(scenario, rdi, seed):
    vector, single = JPCVectorEnv(3, scenario, rdi), JPCEnv(scenario, rdi)
    actions = np.random.default_rng(seed).integers(0, scenario.num_items + 1, (6, 3, 2))
    first, _ = vector.reset(seed=seed)
    steps = [(vector.step(each), vector.action_masks()) for each in actions[: scenario.num_slots]]
    for j in range(3):
        assert data_equivalence(single.reset(seed=None if j else seed)[0], unbatch(first)[j])
        for action, ((observations, *rest, _), masks) in zip(actions, steps, strict=False):
            observation, *own, _ = single.step(action[j])
            assert observations in vector.observation_space
            assert data_equivalence(observation, unbatch(observations)[j])
            assert own == [each[j] for each in rest]
            assert (single.action_masks() == masks[j]).all()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_autoreset_matches_gymnasiums_own_vector_env(mode):
    native = gymnasium.make_vec("JPC-Mixed-v0", 1, autoreset_mode=mode.value)
    stock = gymnasium.make_vec("JPC-Mixed-v0", 1, "sync", {"autoreset_mode": mode})
    assert isinstance(native, JPCVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert JPCVectorEnv.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    assert data_equivalence(native.reset(seed=3), stock.reset(seed=3))
    native.action_space.seed(0)
    kept = []
    for _ in range(40):
        action = native.action_space.sample()
        kept.append((native.step(action), copy.deepcopy(stock.step(action))))
    assert all(data_equivalence(ours, theirs) for ours, theirs in kept)
    assert sum(ours[2][0] for ours, _ in kept) == 2


def test_without_autoreset_the_end_needs_a_reset():
    env = JPCVectorEnv(2, "mixed", autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 2), int))
    env.reset()
    for _ in range(16):
        env.step(np.zeros((2, 2), int))
    with pytest.raises(ResetNeeded):
        env.step(np.zeros((2, 2), int))
    with pytest.raises(ValueError, match="reset_mask"):
        env.reset(options={"reset_mask": np.array([True, False])})
    assert not env.reset(options={"reset_mask": np.ones(2, bool)})[0]["timeslot"].any()


def test_bad_actions_and_sizes_are_refused():
    env = JPCVectorEnv(2, "mixed")
    env.reset()
    with pytest.raises(ValueError, match=r"actions\[1, 0\] is -1"):
        env.step([[0, 0], [-1, 0]])
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        env.step([0, 0])
    with pytest.raises(TooLargeError):
        JPCVectorEnv(10**9)
    with pytest.raises(ValueError, match="num_envs"):
        JPCVectorEnv(0)
