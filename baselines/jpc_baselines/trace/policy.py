"""What a trace's policies share: one kernel gives the actions of a slot or of a whole trace."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from jpc_baselines.core.policy import Policy
from jpc_env.core.fields import frozen
from jpc_env.core.progress import track
from jpc_env.core.types import IntArray
from jpc_env.trace.model import REQUESTS, START
from jpc_env.trace.spaces import TraceBatch

PUSH, EVICT = range(2)  # columns of an action; the second eviction follows the first
_CHUNK = 1 << 20


def empty_rings(num_items: int, count: int) -> tuple[IntArray, IntArray]:
    """The links `older` and `newer` of so many empty lists. List n is a ring through L + n."""
    older, newer = np.zeros((2, num_items + count), np.int32)
    older[num_items:] = newer[num_items:] = num_items + np.arange(count)
    return older, newer


@dataclass
class Progress:
    """What a policy remembers of one episode, and the slot that comes next."""

    memory: Any
    slot: int = 0


class TracePolicy(Policy):
    """It has memory, which starts anew in slot 0, and it must be shown every slot in turn.

    The state that `predict` returns is changed in place by the next call. If none is passed, the
    policy goes on from its own last call.
    """

    _state: list[Progress] | None = None

    @abstractmethod
    def new_memory(self, start: int) -> Any:
        """For an episode that starts with an empty buffer, at this request of the trace."""

    @abstractmethod
    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        """Fill in the action after each of the next requests. `actions` starts as all "none"."""

    def act_throughout(self, rows: IntArray) -> IntArray:
        length = self.scenario.slots_in(rows)
        actions = np.full((len(rows), length, 3), self.scenario.num_items, np.int32)
        for row, own in zip(rows, actions, strict=True):
            memory = self.new_memory(int(row[START]))
            requests = frozen(row[REQUESTS:-1])
            for at in track("Replaying", range(0, length, _CHUNK)):
                self.decide(requests[at : at + _CHUNK], own[at : at + _CHUNK], memory)
        return actions.swapaxes(0, 1)

    def act_with_memory(self, batch: TraceBatch, state: Any, first: Any) -> tuple[IntArray, Any]:
        state = self._state if state is None else state
        if state is None or len(state) != len(batch.slot):
            state = [Progress(None, -1) for _ in batch.slot]
        actions = self._idle(batch).astype(np.int32)
        requests = frozen(batch.request.astype(np.int32))
        for n, slot in enumerate(batch.slot.tolist()):
            if slot == 0:
                state[n] = Progress(self.new_memory(int(batch.position[n])))
            elif slot != state[n].slot:
                raise ValueError(
                    f"this policy has memory, and is shown slot {slot} without the one before; "
                    "show it every slot once, with the state that predict returned last"
                )
            self.decide(requests[n : n + 1], actions[n : n + 1], state[n].memory)
            state[n].slot += 1
        is_cached = (actions[:, EVICT:, None] == batch.buffer[:, None]).any(axis=2)
        if not (is_cached | (actions[:, EVICT:] == self.scenario.num_items)).all():
            raise ValueError(
                "this policy keeps track of the buffer, so all its actions must be taken"
            )
        self._state = state
        return actions.astype(np.int64), state

    def act(self, batch: TraceBatch) -> IntArray:
        return self.act_with_memory(batch, None, None)[0]
