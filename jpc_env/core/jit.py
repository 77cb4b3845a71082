"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from jpc_env.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

as_int64 = cast(Callable[[Any], int], np.int64)
"""In a kernel, `int` would leave a narrow integer as it is."""

INNER_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk where there is somewhere to write.

    numba tries `__pycache__`, then the user's cache folder. `kernel_cache.py` says which other
    kernels it may call.

    Write plain loops. numba compiles each NumPy function anew for each type of argument: a sort, a
    dict or one `a[i] = array` takes seconds, and even `np.zeros` a tenth of one.
    """
    return _compiled(function, no_cfunc_wrapper=True)


def inner_kernel(function: Function) -> Function:
    """A kernel that only kernels call, and that neither makes nor returns an array.

    It needs no entry from Python and counts no references, so it compiles and runs faster. It is
    cached as a part of its callers. A call from Python runs it uncompiled.
    """
    compile_inside = register_jitable(**INNER_OPTIONS)
    return cast(Function, compile_inside(function))


def fast_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, so the last digits depend on the kind of CPU."""
    return _compiled(function, fastmath=True, error_model="numpy")


def python_kernel(function: Function) -> Function:
    """As `kernel`, but it holds the GIL, so that it may call Python."""
    return _compiled(function, no_cfunc_wrapper=True, nogil=False)


def _compiled(function: Function, nogil: bool = True, **options: Any) -> Function:
    compiled = numba.njit(nogil=nogil, **options)(function)
    with suppress(RuntimeError):  # there is nowhere to write
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)
