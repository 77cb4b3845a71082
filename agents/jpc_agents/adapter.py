"""Stable-Baselines3's `VecEnv` interface over a Gymnasium vector env."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from jpc_env import stacks
from jpc_env.core.checks import noting
from jpc_env.core.spaces import unbatch

_UNEVEN = (
    "The copies end at different steps, so put this wrapper on each copy or outside the adapter, "
    "or make the vector env with autoreset_mode='SameStep'"
)


class _ForEveryLayer(dict[str, Any]):
    """Reset options that stay whole. Gymnasium's envs take `reset_mask` before wrappers look."""

    def pop(self, key: str, *default: Any) -> Any:  # type: ignore[override]
        return self.get(key, *default)


def _state_of(wrapper: Any, copies: np.ndarray) -> dict[str, bytes]:
    """These copies' rows, in each of a wrapper's arrays and lists that has a row for every copy."""
    return {
        name: np.asarray(value)[copies].tobytes()
        for name, value in vars(wrapper).items()
        if (isinstance(value, np.ndarray) and value.shape[:1] == copies.shape)
        or (isinstance(value, list) and len(value) == len(copies) and all(map(np.isscalar, value)))
    }


class VecEnvAdapter(VecEnv):
    """Lets any Stable-Baselines3 algorithm train on `gymnasium.make_vec("jpc_env:JPC-v0", ...)`.

    It takes every autoreset mode and any vector wrappers, and passes on masks, infos and
    truncation as `DummyVecEnv` does. The copies of a native env share their attributes.
    """

    def __init__(self, env: VectorEnv) -> None:
        self.env = env
        self._actions = np.empty(0)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        """Start an episode in every copy. One generator serves all, so the first seed counts."""
        separate = hasattr(self.env.unwrapped, "call")
        keys = () if separate else {key for each in self._options for key in each}
        options = {key: [each.get(key) for each in self._options] for key in keys}
        observations, info = self.env.reset(seed=self._seeds[0], options=options or None)
        self.reset_infos = self._split(info)
        for copy, own in enumerate(self._options):
            if own and separate:  # such an env gives the same options to all that it resets
                alone = own | {"reset_mask": np.arange(self.num_envs) == copy}
                observations, info = self.env.reset(options=alone)
                self.reset_infos[copy] = self._split(info)[copy]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play a slot. After the last, start anew and put the last observations in the infos."""
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos = self._split(info)
        done = terminated | truncated
        if done.any():
            mode = getattr(self.env.unwrapped, "autoreset_mode", None)
            if (mode or self.env.metadata["autoreset_mode"]) is not AutoresetMode.SAME_STEP:
                last = unbatch(observations)
                observations = self.env.reset()[0] if done.all() else self._reset_only(done)
            else:
                last = [each.pop("final_obs", None) for each in infos]
            for copy in np.flatnonzero(done):
                infos[copy].update(
                    infos[copy].pop("final_info", {}), terminal_observation=last[copy]
                )
        for each, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            each["TimeLimit.truncated"] = cut
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        """Close the env."""
        self.env.close()

    def has_attr(self, attr_name: str) -> bool:
        """Whether the env, a wrapper or each copy has this attribute."""
        return stacks.has(self.env, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute of the outermost wrapper or env that has it, once for each copy."""
        if not self.has_attr(attr_name):
            raise AttributeError(f"neither the env nor its wrappers have {attr_name!r}")
        if (shared := stacks.owner(self.env, attr_name)) is not None:
            values = [getattr(shared, attr_name)] * self.num_envs
        else:
            values = self.env.unwrapped.call("get_wrapper_attr", attr_name)  # type: ignore[attr-defined]
        return [values[index] for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set the attribute where `get_attr` finds it."""
        base = self.env.unwrapped
        chosen = set(self._get_indices(indices))
        shared = stacks.owner(self.env, attr_name)
        if shared is None and self.has_attr(attr_name):
            values = [
                value if n in chosen else old for n, old in enumerate(self.get_attr(attr_name))
            ]
            base.set_attr(attr_name, values)  # type: ignore[attr-defined]
        elif chosen == set(range(self.num_envs)):
            setattr(shared or base, attr_name, value)
        else:
            raise ValueError(f"the copies of this vector env share {attr_name!r}; set it for all")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `action_masks`, the one method that each copy answers on its own."""
        if method_name != "action_masks":
            raise AttributeError(f"a vector env has no {method_name!r} for single copies")
        masks = stacks.action_masks(self.env)
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """No copy is a wrapped single env."""
        return [False for _ in self._get_indices(indices)]

    def _reset_only(self, done: np.ndarray) -> Any:
        """Start these copies anew, or refuse a wrapper that forgets the others' episodes too."""
        wrappers = list(stacks.vector_layers(self.env))[:-1]
        before = [_state_of(each, ~done) for each in wrappers]
        with noting(_UNEVEN, ValueError):
            observations, _ = self.env.reset(options=_ForEveryLayer(reset_mask=done))
        for wrapper, old in zip(wrappers, before, strict=True):
            new = _state_of(wrapper, ~done)
            if any(new.get(name) != rows for name, rows in old.items()):
                raise ValueError(f"{type(wrapper).__name__} resets all copies with one. {_UNEVEN}")
        return observations

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Gymnasium's one info, in which `_key` marks the copies that have `key`, as one each."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if not (key.startswith("_") and key[1:] in info):
                values = self._split(values) if isinstance(values, dict) else values
                for copy in np.flatnonzero(info.get(f"_{key}", np.ones(self.num_envs))).tolist():
                    infos[copy][key] = values[copy]
        return infos
