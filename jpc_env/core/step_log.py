"""A list of equal arrays, one for each step, that takes no more memory than their numbers."""

from array import array
from typing import Any

import numpy as np


class StepLog:
    """`np.asarray` of it has shape (steps, ...). It cannot grow while that array lives."""

    def __init__(self, dtype: type = np.int32) -> None:
        self._dtype = np.dtype(dtype)
        self._numbers = array(self._dtype.char)
        self._shape: tuple[int, ...] = ()
        self._length = 0

    def append(self, values: np.ndarray) -> None:
        """Add one step's."""
        self._numbers.frombytes(values.astype(self._dtype).tobytes())
        self._shape = values.shape
        self._length += 1

    def __len__(self) -> int:
        return self._length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        shared = np.frombuffer(self._numbers, self._dtype).reshape(self._length, *self._shape)
        return np.array(shared, dtype, copy=copy)
