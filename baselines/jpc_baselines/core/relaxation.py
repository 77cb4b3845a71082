"""What a family's information relaxation provides, so that its penalty can be trained."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from jpc_env.core.types import FloatArray, IntArray

Weights = TypeVar("Weights", bound=tuple[Any, ...])
"""A named tuple of float32 tables."""


class Relaxation(ABC, Generic[Weights]):
    """The planner who sees a problem's future, and the penalty that it pays.

    Attributes:
        piece_size: Episodes in a piece of work: enough to outweigh NumPy's overhead, and no more.
        default_episodes: As many as train in a minute or two on two cores, or fewer if they do.
    """

    problem: Any
    piece_size: int
    default_episodes: int

    @abstractmethod
    def first_weights(self, rng: np.random.Generator) -> Weights:
        """Those from which training starts."""

    def units(self, weights: Weights) -> list[float]:
        """The natural size of each of these first tables' entries, which scales its steps."""
        return [1.0] * len(weights)

    @abstractmethod
    def gradient(self, weights: Weights, rows: IntArray) -> Weights:
        """An estimate of the bound's gradient, summed over these episodes."""

    @abstractmethod
    def values(self, weights: Weights, rows: IntArray, rng: np.random.Generator) -> FloatArray:
        """An independent estimate of the bound from each of these episodes."""
