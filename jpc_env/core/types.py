"""Names for the arrays and options that all the packages share."""

from os import PathLike
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
Floats = NDArray[np.float32]
IntArray = NDArray[np.integer[Any]]
Observation = dict[str, Any]
RowParts = dict[str, tuple[tuple[int, ...], int]]  # by name and in order: a shape and a maximum
FilePath = str | PathLike[str]

Rdi = Literal["noncausal", "causal", "statistical"]
"""Request delay information: what a policy is told about the requests."""

RDIS: tuple[Rdi, ...] = get_args(Rdi)
