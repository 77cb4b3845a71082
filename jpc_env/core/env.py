"""What the single and the vector env share: their spec, their reset options, and the tape."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from jpc_env.core.types import IntArray
from jpc_env.families import Problem, as_problem, as_record
from jpc_env.scenario.model import Scenario
from jpc_env.scenario.presets import as_scenario

NOT_STARTED = "there is no episode yet; call reset() first"
_PROBLEMS = "scenario", "cell"  # the envs' arguments that may hold one


class Tape:
    """Episodes that an env plays, and the actions that reach it through its wrappers.

    `drawn` says that the env drew the requests itself.
    """

    def __init__(self, scenario: Problem, requests: IntArray, drawn: bool = False) -> None:
        self.scenario: Any = scenario
        self.requests, self.drawn = requests, drawn
        self.actions: list[IntArray] = []

    @property
    def full(self) -> bool:
        """Whether the episodes have been played. An autoreset after that leaves the tape alone."""
        return len(self.actions) == self.scenario.num_slots

    def record(self, actions: IntArray) -> None:
        """Note a slot's checked actions."""
        self.actions.append(actions.astype(np.int32).reshape(len(self.requests), -1))


class Base:
    """The part of every env of this project that has nothing to do with its spaces."""

    replays = False
    _tape: Tape | None = None  # what a score has cued
    _listeners: tuple[Callable[[Tape], object], ...] = ()  # each gets every finished tape
    _recording: Tape | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made. It can always be written as JSON."""
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        vars(self)["spec"] = spec and portable(spec)

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run `function(self, *arguments)`. Vector envs can call this in another process."""
        return function(self, *arguments)

    def _ended(self) -> bool:
        """Whether the last step ended an episode."""
        raise NotImplementedError

    def _cued(self) -> Tape | None:
        """The tape, rewound, if a reset is to play it."""
        self._recording = None if self._tape is None or self._tape.full else self._tape
        if self._recording:
            self._recording.actions.clear()
        return self._recording

    def _record(self, scenario: Problem, requests: IntArray, drawn: bool) -> None:
        """Start a tape of episodes that were not cued, if anyone listens."""
        if self._listeners and not self._recording:
            self._recording = Tape(scenario, requests, drawn)

    def _note(self, actions: IntArray) -> None:
        """Put a slot's checked actions on the tape that is `_recording`."""
        tape = self._recording
        assert tape is not None
        tape.record(actions)
        if tape.full:
            self._recording = None
            for listener in self._listeners:
                listener(tape)

    @staticmethod
    def _problem(source: Any) -> Any:
        """What the env's first argument stands for."""
        return as_scenario(source)

    def _given(self, options: dict[str, Any] | None) -> Any:
        """What `reset`'s options fix of the episodes, or None."""
        return given_options(options, ("request_slots",)).get("request_slots")

    def _draw(self, scenario: Problem, rng: np.random.Generator, count: int) -> IntArray:
        if self.replays and scenario.replays is not None:
            return scenario.replays[(rng.random(count) * len(scenario.replays)).astype(int)]
        return scenario.draw(rng, count)


class _PortableSpec(EnvSpec):
    """Writes its scenario out in full, so that the env can be made again anywhere."""

    def to_json(self) -> str:
        kwargs = {k: v.value if isinstance(v, Enum) else v for k, v in self.kwargs.items()}
        kwargs |= {key: as_record(as_problem(kwargs[key])) for key in _PROBLEMS if key in kwargs}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=kwargs))


def portable(spec: EnvSpec) -> EnvSpec:
    """`spec`, with a `to_json` that also takes a `Scenario`, a `Cell` or a `Path`."""
    if all(isinstance(spec.kwargs.get(key), str | Mapping | None) for key in _PROBLEMS):
        return spec
    fields = (field.name for field in dataclasses.fields(spec) if field.init)
    return _PortableSpec(**{field: getattr(spec, field) for field in fields})


def check_replays(replays: Any, scenario: Scenario) -> bool:
    """The envs' `replays` argument, if the scenario can serve it."""
    if not isinstance(replays, bool | np.bool_):
        raise ValueError("replays is True or False; recorded episodes go in the scenario")
    if replays and scenario.replays is None:
        raise ValueError(f"{scenario} has no replays; use Scenario.sample, or fit with a hold-out")
    return bool(replays)


def given_options(options: dict[str, Any] | None, names: Sequence[str]) -> dict[str, Any]:
    """Those of `reset`'s options that have these names, and are not None.

    Other libraries pass options of their own, so only a near miss of ours is an error.
    """
    if not options:
        return {}
    if "channel_states" in options and "channel_states" not in names:
        raise ValueError("the reset option 'channel_states' is for a cell, and this env has none")
    meant = {name: name for name in names} | {"slots": "request_slots"}
    for key in (key for key in options if key not in names):
        for near in get_close_matches(str(key).lower(), meant, 1, 0.7):
            raise ValueError(f"unknown reset option {key!r}; did you mean {meant[near]!r}?")
    return {name: options[name] for name in names if options.get(name) is not None}
