"""Tells the user when a command has to compile kernels, which is the wait of a first run."""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

_SAVED = "compiling kernels, which can take half a minute. This happens once, on their first use."
_UNSAVED = (
    "compiling kernels, which can take half a minute. For this to happen only once, set "
    "NUMBA_CACHE_DIR to a folder that can be written to."
)


def announced(say: Callable[[str], None]) -> AbstractContextManager[None]:
    """Within it, `say` gets one message as the first kernel starts to compile."""
    return event.install_listener("numba:compile", _Listener(say))


def is_ours(dispatcher: Any) -> bool:
    """Whether numba is compiling one of our kernels, and not a user's or a part of its own."""
    return str(dispatcher.py_func.__module__).startswith("jpc_")


class _Listener(event.Listener):
    """It also pauses the garbage collector, which would take a twentieth of the compiler's time."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said = False
        self._was_collecting: list[bool] = []  # a stack, since a kernel compiles those it calls

    def on_start(self, started: event.Event) -> None:
        self._was_collecting.append(gc.isenabled())
        gc.disable()
        function = started.data["dispatcher"]
        if not self._said and is_ours(function):
            self._said = True
            self._say(_SAVED if function.stats.cache_path else _UNSAVED)

    def on_end(self, ended: event.Event) -> None:
        if self._was_collecting.pop():
            gc.enable()
