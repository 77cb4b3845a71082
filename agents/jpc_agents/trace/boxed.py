"""The one loop, for a replay that is played a request at a time.

numba takes longer to read a replay's many tables from Python than the rule takes to play a request.
In a box, they are read once.
"""

from functools import cached_property
from typing import Any

from numba import types
from numba.experimental import structref

from jpc_baselines.trace.loop import Replay, play_requests
from jpc_env.core.jit import fast_kernel, kernel
from jpc_env.core.types import IntArray


@structref.register
class _BoxType(types.StructRef):
    pass


class _Box(structref.StructRefProxy):
    pass


structref.define_proxy(_Box, _BoxType, ["replay"])


class BoxedReplay:
    """It keeps the replay too, since a box does not own the memory of records."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay

    def play(self, requests: IntArray, actions: IntArray) -> int:
        """As `Replay.play`."""
        return _play(self._box, requests, actions)

    @cached_property
    def _box(self) -> Any:
        return _boxed(self._replay)

    def __reduce__(self) -> tuple[Any, ...]:
        return BoxedReplay, (self._replay,)


@kernel
def _boxed(replay: Replay) -> Any:
    return _Box(replay)


@fast_kernel
def _play(box: Any, requests: IntArray, actions: IntArray) -> int:
    return play_requests(box.replay, requests, actions)
