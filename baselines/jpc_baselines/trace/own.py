"""A user's evictor in the compiled loop, which calls its methods through Python's C interface."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from jpc_baselines.trace.loop import Replay
from jpc_baselines.trace.policy import Episode, TracePolicy
from jpc_env.core.jit import inner_kernel, python_kernel
from jpc_env.core.types import Rdi
from jpc_env.trace.cache import NO_ITEM, Cache, holds
from jpc_env.trace.model import Trace

HOOKS = "on_hit", "on_insert", "victim"
_NO_ID = -2

# A Python object is its address here.
_new_int = types.ExternalFunction("PyLong_FromSsize_t", types.intp(types.intp))
_as_int = types.ExternalFunction("PyNumber_AsSsize_t", types.intp(types.intp, types.intp))
_call = types.ExternalFunction("PyObject_CallOneArg", types.intp(types.intp, types.intp))
_release = types.ExternalFunction("Py_DecRef", types.void(types.intp))
_clear_error = types.ExternalFunction("PyErr_Clear", types.void())


def is_evictor(found: Any) -> bool:
    """Whether an object is meant as an evictor."""
    if isinstance(found, type) or hasattr(found, "predict"):
        return False
    hooks = [hasattr(found, hook) for hook in HOOKS]
    return all(hooks) if callable(found) else any(hooks)


class OwnEvictor(TracePolicy):
    """Plays a new one of `make()` in each episode."""

    def __init__(self, trace: Trace, make: Callable[[], Any], first: Any, rdi: Rdi) -> None:
        """`first` is one that has been made already."""
        super().__init__(trace)
        if missing := [hook for hook in HOOKS if not callable(getattr(first, hook, None))]:
            raise ValueError(
                f"an evictor has the methods {', '.join(HOOKS)}, each of one item, and "
                f"{type(first).__name__} has no {' or '.join(missing)}"
            )
        self.pushes = callable(getattr(first, "prefetch", None))
        self.rdi = rdi
        self._make = make
        self._unused = [first]

    def start(self, cache: Cache, row: Any) -> Episode:
        evictor = self._unused.pop() if self._unused else self._make()
        name = type(evictor).__name__
        functions = [
            *(getattr(evictor, hook) for hook in HOOKS),
            evictor.prefetch if self.pushes else None,
            partial(_refuse_victim, name, cache),
            partial(_refuse_push, name, self.scenario.num_items),
            None,
        ]
        calls = _Calls(*map(id, functions))
        return _Episode(Replay.new(cache, self.scenario.capacity, calls, calls), functions)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_state": None}


class _Episode(NamedTuple):
    replay: Replay
    functions: list[Any]  # which must live as long as their addresses are used

    @property
    def play(self) -> Callable[..., int]:
        return self.replay.play

    def __reduce__(self) -> Any:
        raise TypeError("the state of an evictor's episode cannot be copied or pickled")


class _Calls(NamedTuple):
    """The addresses of Python objects."""

    hit: int
    insert: int
    evict: int
    propose: int
    refuse_victim: int
    refuse_push: int
    none: int

    @staticmethod
    def compiler(loop: Any) -> Any:
        return python_kernel(loop)

    def on_hit(self, cache: Cache, item: int) -> None:
        _release(_ask(self.hit, item))

    def on_insert(self, cache: Cache, item: int) -> None:
        _release(_ask(self.insert, item))

    def victim(self, cache: Cache, item: int) -> int:
        answer = _ask(self.evict, item)
        leaving = _as_id(cache, answer)
        if leaving == _NO_ID or not (leaving == item or holds(cache, leaving)):
            _checked(_call(self.refuse_victim, answer))
        _release(answer)
        return leaving

    def prefetch(self, cache: Cache, item: int) -> int:
        if self.propose == self.none:
            return NO_ITEM
        answer = _ask(self.propose, item)
        push = NO_ITEM if answer == self.none else _as_id(cache, answer)
        if push == _NO_ID:
            _checked(_call(self.refuse_push, answer))
        _release(answer)
        return push


@inner_kernel
def _ask(function: int, item: int) -> int:
    argument = _new_int(item)
    answer = _call(function, argument)
    _release(argument)
    return _checked(answer)


@inner_kernel
def _as_id(cache: Cache, answer: int) -> int:
    number = _as_int(answer, 0)
    if 0 <= number < len(cache.states) - 1:
        return number
    _clear_error()
    return _NO_ID


@intrinsic
def _checked(typing: Any, answer: Any) -> Any:
    """What a call returned. If it raised, the kernel ends with that error."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, arguments[0])):
            context.call_conv.return_exc(builder)
        return arguments[0]

    return types.intp(types.intp), generate


def _refuse_victim(name: str, cache: Cache, answer: Any) -> None:
    raise ValueError(
        f"{name}.victim returned {answer!r} after request {cache.tally['slot']:,}, and the buffer "
        "holds no such item. It must forget a cached item and return its id, or return its "
        "argument to leave the newcomer out"
    )


def _refuse_push(name: str, num_items: int, answer: Any) -> None:
    raise ValueError(
        f"{name}.prefetch returned {answer!r}; it must return None, or an item's id from 0 to "
        f"{num_items - 1:,}"
    )
