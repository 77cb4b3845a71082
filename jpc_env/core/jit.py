"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk where there is somewhere to write.

    numba tries `__pycache__`, then the user's cache folder. Its cache watches one file for
    changes, so a kernel may call only kernels of its own file.

    Write plain loops. numba compiles each NumPy function anew for each type of argument: a sort, a
    dict or one `a[i] = array` takes seconds, and even `np.zeros` a tenth of one.
    """
    return _compiled(function, no_cfunc_wrapper=True)


def inner_kernel(function: Function) -> Function:
    """A kernel that only kernels call, and that neither makes nor returns an array.

    It needs no entry from Python and counts no references, so it compiles and runs faster. It is
    cached as a part of its callers. A call from Python runs it uncompiled.
    """
    compile_inside = register_jitable(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
    return cast(Function, compile_inside(function))


def fast_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered, so the last digits depend on the kind of CPU."""
    return _compiled(function, fastmath=True, error_model="numpy")


def _compiled(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # there is nowhere to write
        return cast(Function, numba.njit(nogil=True, **options)(function))
