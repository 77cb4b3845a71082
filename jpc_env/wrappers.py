"""Wrappers that make the environment easier to learn in, with any RL library.

`jpc_env.vector_wrappers` has the same for vector environments.
"""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.utils import RecordConstructorArgs

from jpc_env import families
from jpc_env.core.mask_styles import style_of
from jpc_env.core.spaces import digits_of, joint_masks, split_actions
from jpc_env.core.types import BoolArray, IntArray
from jpc_env.expected_reward import Expectation
from jpc_env.stacks import problem_of
from jpc_env.trace.wrappers import Candidates, HindsightReward

__all__ = [
    "Candidates",
    "DiscreteActions",
    "ExpectedReward",
    "HindsightReward",
    "LookAhead",
    "MaskInObservation",
]


class DiscreteActions(gymnasium.ActionWrapper, RecordConstructorArgs):
    """One `Discrete((L + 1) ** 2)` action, `push * (L + 1) + evict`, for DQN and its kin.

    In a chain or a cell, each further eviction is one more digit in base L + 1. That works up to
    100,000 actions.
    """

    _width = 2

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._num_items, self._width = digits_of(env.action_space)
        self.action_space = Discrete((self._num_items + 1) ** self._width)

    def action(self, action: Any) -> IntArray:
        """The push, and then each eviction."""
        return split_actions(action, self._num_items, self._width, ())

    def action_masks(self) -> BoolArray:
        """True where the push and every eviction are useful, with an entry for each action."""
        return joint_masks(self.env.get_wrapper_attr("action_masks")(), self._width)


class LookAhead(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """Observations as one float32 vector in [0, 1], which tells no more than `rdi` allows.

    `observation[:10 * L].reshape(L, 10)` has a row for each item: cached, waiting, and its chance
    of a request 0, 1, 2, 3, 4-5, 6-9, 10-17 and 18 or more slots from now. With types and
    causal RDI these are averaged over the belief. A scenario with costs adds eight numbers: the
    cheapest push in each of those windows, up to 1, or the last slot's for one past the end. The
    last three are the share of slots left, the share of the buffer in use, and whether it is full.

    In a cell, that vector comes once for each user. A channel of several states then adds its
    state, one-hot, and its expected cost as each window starts, as a share of the dearest state's.

    In a chain, `observation[:8 * L].reshape(L, 8)` has a row for each item: cached, the latest
    request, its chance of being each of the next four requests (0 past the episode's end), and its
    hit value and its cost as shares of the highest hit value, up to 1. The last three are as above.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._problem = problem, _ = problem_of(env, self)
        self.observation_space = families.features_of(problem, "LookAhead").space(problem)

    def observation(self, observation: Any) -> np.ndarray:
        """The features of an observation."""
        return families.features(observation, *self._problem)


class ExpectedReward(gymnasium.Wrapper, RecordConstructorArgs):
    """Pay the inner env's reward, plus each slot's expected hits, minus its real ones.

    Expected hits are the sum of the cached items' hazards (of their `q` under `statistical`; the
    real hits under `noncausal`), given the belief if there are types. With `early=True` they are
    paid one step sooner, to the action that made that buffer.
    In a chain they are the cached items' chances of being the next request, times their hit values.
    The step's own action made that buffer, so `early` changes nothing there.

    The mean return of a whole episode does not change. Recorded episodes need not follow the model,
    so an env with `replays=True` is refused, except under `noncausal`. Use this for training only,
    and put it inside `LookAhead`, and inside any wrapper that scales rewards or repeats actions.
    """

    def __init__(self, env: gymnasium.Env, early: bool = False) -> None:
        RecordConstructorArgs.__init__(self, early=early)
        super().__init__(env)
        self._expectation = Expectation(env, self, early)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._expectation.start(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one slot."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        paid = self._expectation.pay(observation, float(reward)).item()
        return observation, paid, terminated, truncated, info


class MaskInObservation(gymnasium.ObservationWrapper, RecordConstructorArgs):
    """A dict of the observation and `action_masks()`, under the keys that a `library` reads.

    | library | observation | mask |
    |---|---|---|
    | `"rllib"` | `observations` | `action_mask`, float32 |
    | `"tianshou"` | `obs` | `mask`, bool |
    | `"torchrl"` | `observation` | `action_mask`, bool |

    Apply it last. These libraries mask one `Discrete` action, so put `DiscreteActions` under it.
    """

    def __init__(self, env: gymnasium.Env, library: str) -> None:
        RecordConstructorArgs.__init__(self, library=library)
        super().__init__(env)
        self._style = style_of(library)
        self.observation_space = self._style.space(env.observation_space, env.action_space)

    def observation(self, observation: Any) -> dict[str, Any]:
        """The observation with the present masks."""
        return self._style.join(observation, self.env.get_wrapper_attr("action_masks")())
