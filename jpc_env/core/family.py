"""What a family provides to the envs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gymnasium.spaces import Box, Dict

from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.problem import Problem
from jpc_env.core.types import FloatArray, Floats, IntArray, Rdi, RowParts


@dataclass(frozen=True)
class Family:
    """A model, with all that is particular to it. Its room's files say what each function does.

    Attributes:
        env: Its envs are `jpc_env`'s classes `{env}Env` and `{env}VectorEnv`, under `env_id`.
        start: Makes a batch of episodes in their first slot, from rows of `Problem.draw`.
        generated: Makes a problem from a name that is no preset's and no file's, or gives None.
    """

    model: type[Problem]
    env: str
    env_id: str
    rdis: tuple[Rdi, ...]
    has_replays: bool
    presets: tuple[str, ...]
    preset: Callable[[str], Problem]
    read_arguments: Callable[[dict[str, Any], int | None], dict[str, Any]]
    start: Callable[[Any, Rdi, IntArray], BaseEpisodes]
    reset_options: Callable[[Any], RowParts]
    observation_space: Callable[[Any, Rdi], Dict]
    read_batch: Callable[[Any, Any, Rdi], Any]
    feature_space: Callable[[Any], Box]
    features: Callable[[Any, Any, Rdi], Floats]
    expected_hits: Callable[[Any, Any, Rdi, FloatArray, bool], tuple[FloatArray, FloatArray]]
    generated: Callable[[str], Problem | None] = lambda name: None
