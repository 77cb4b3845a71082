import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from jpc_env import JPCVectorEnv, TooLargeError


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
