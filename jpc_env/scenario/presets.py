"""The benchmark's scenarios. Their numbers never change: new numbers get a new name."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from jpc_env.core.types import FilePath, FloatArray
from jpc_env.scenario.model import Scenario

ScenarioLike = Scenario | FilePath
"""A scenario, a preset's name, a generated scenario's such as test-0, or a path."""

DATA = Path(__file__).parent.parent / "data"


def _spread(count: int, step: float) -> FloatArray:
    """A column of numbers scattered evenly over [0, 1), with no random generator to drift."""
    return (np.arange(1, count + 1)[:, None] * np.sqrt(step)) % 1


def _from_shapes(shapes: FloatArray, popularity: FloatArray, buffer_size: int) -> Scenario:
    q = popularity * shapes / shapes.sum(axis=1, keepdims=True)
    return Scenario(q.round(6), buffer_size)


def _bursts() -> Scenario:
    peaks = np.array([5, 15, 10, 15, 5, 10, 15, 5, 10])[:, None]
    sharp = np.exp(-0.5 * ((np.arange(17) - peaks) / 0.45) ** 2)
    shapes = np.vstack([sharp, np.ones((3, 17))])
    return _from_shapes(shapes, 0.5 + 0.45 * _spread(12, 2), buffer_size=3)


def _zipf() -> Scenario:
    age = np.arange(24) - 4 * np.floor(1 + 4 * _spread(12, 3))
    shapes = (age >= 0) * 0.5 ** (age / (0.7 + 4 * _spread(12, 2) ** 2))
    return _from_shapes(shapes, 0.95 / np.arange(1, 13)[:, None] ** 0.7, buffer_size=3)


def _catalog() -> Scenario:
    offset = (np.arange(32) - 32 * _spread(200, 2)) / (1 + 5 * _spread(200, 3))
    popularity = 0.95 / np.arange(1, 201)[:, None] ** 0.15
    return _from_shapes(np.exp(-0.5 * offset**2), popularity, buffer_size=6)


_BUILDERS: dict[str, Callable[[], Scenario]] = {
    "paper": Scenario.uniform,
    "mixed": lambda: Scenario.load(DATA / "mixed.json"),
    "bursts": _bursts,
    "zipf": _zipf,
    "wide": lambda: Scenario.load(DATA / "wide.json"),
    "catalog": _catalog,
    "tastes": lambda: Scenario.load(DATA / "tastes.json"),
    "tariff": lambda: Scenario.load(DATA / "tariff.json"),
    "audience": lambda: Scenario.load(DATA / "audience.json"),
}
PRESETS = tuple(_BUILDERS)
"""The names of the scenarios that ship with the package."""


@cache
def preset(name: str) -> Scenario:
    """The preset of this name, one of `PRESETS`."""
    if name not in _BUILDERS:
        raise ValueError(f"unknown preset {name!r}; the presets are {', '.join(PRESETS)}")
    return _BUILDERS[name]().replace(name=name)
