"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk where there is somewhere to write.

    numba tries `__pycache__`, then the user's cache folder. Its cache watches one file for
    changes, so a kernel may call only kernels of its own file. Copy arrays in a loop: one
    `a[i] = array` makes numba compile its shape error too, which takes seconds.
    """
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True)(function))


def fast_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, so the last digits depend on the kind of CPU."""
    options = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
