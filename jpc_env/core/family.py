"""What a family provides to the envs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

from gymnasium.spaces import Box, Dict

from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.problem import P
from jpc_env.core.types import FloatArray, Floats, IntArray, Rdi, RowParts


class Features(NamedTuple, Generic[P]):
    """What `LookAhead` shows and what `ExpectedReward` pays, which need a model of the demand.

    Attributes:
        space, of: The space of one observation's features; those of one observation or a batch.
        expected_hits: From observations, what was carried from the step before, and `early`: the
            hits to pay for the steps that led there, and what to carry to the next step.
        shows_requests: Whether a batch of features seems made under noncausal RDI.
    """

    space: Callable[[P], Box]
    of: Callable[[Any, P, Rdi], Floats]
    expected_hits: Callable[[Any, P, Rdi, FloatArray, bool], tuple[FloatArray, FloatArray]]
    shows_requests: Callable[[Floats, P], bool] = lambda features, problem: False


@dataclass(frozen=True)
class Family(Generic[P]):
    """A model, with all that is particular to it. It may leave out any field that has a default.

    Attributes:
        env, vector_env, env_id: Its env classes, which its package exports, and their id.
        marker: The field by which its file is known.
        read_arguments: The arguments of `model`, from that file's JSON and any other buffer size.
        start: Makes a batch of episodes in their first slot, from rows of `Problem.draw`.
        read_batch: Checks one observation or a batch, for a policy to act on.
        timeline: Plays actions against one such row, and gives the `Timeline` to draw.
        presets: The maker of each problem that ships, by name.
        generated: Makes a problem from a name that is no preset's and no file's, or gives None.
        reset_options: The parts of a row that `reset` may be given.
        own_option: One of those that no other family has, and then its usual misspellings.
        wrappers: Its own. One that changes the spaces has a function from a model's two spaces
            to the arguments that make them, or to None if none do.
        fitting: The module whose `fit` makes a problem from a log. It loads polars.
        credit: Whose data a problem is, if that must be said beside its figures.
        replays_note: What a table of its replays must say that they leave out.
    """

    model: type[P]
    env: type
    vector_env: type
    env_id: str
    marker: str
    read_arguments: Callable[[dict[str, Any], int | None], dict[str, Any]]
    start: Callable[[P, Rdi, IntArray], BaseEpisodes]
    observation_space: Callable[[P, Rdi], Dict]
    read_batch: Callable[[Any, P, Rdi], Any]
    timeline: Callable[[P, Rdi, IntArray, IntArray], Any]
    rdis: tuple[Rdi, ...] = ("causal",)
    presets: Mapping[str, Callable[[str], P]] = field(default_factory=dict)
    generated: Callable[[str], P | None] = lambda name: None
    reset_options: Callable[[P], RowParts] = lambda problem: {}
    own_option: tuple[str, ...] = ()
    features: Features[P] | None = None
    wrappers: Mapping[type, Callable[[Any, Any], Any] | None] = field(default_factory=dict)
    fitting: str | None = None
    credit: Callable[[P], str | None] = lambda problem: None
    replays_note: str | None = None
