"""A stock PPO network in play, behind `Candidates` but without the cost of torch or of an env."""

from typing import Any

import numpy as np
from torch import nn

from jpc_baselines.core.policy import Policy
from jpc_env.core.progress import track_if_long
from jpc_env.core.types import Floats, IntArray
from jpc_env.trace.candidates import GIVE_UP_LATEST, NO_PUSH, Chooser, next_chooser
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import Trace
from jpc_env.trace.spaces import TraceBatch


class _Layer:
    """A copy of a linear layer, in NumPy."""

    def __init__(self, layer: nn.Linear) -> None:
        self._weights = layer.weight.detach().numpy().copy()
        self._bias = layer.bias.detach().numpy().copy()

    def __call__(self, inputs: Floats) -> Floats:
        return self._weights @ inputs + self._bias


class ChoosingPolicy(Policy):
    """Takes the network's most likely allowed choice. Its state is as a `TracePolicy`'s."""

    _state: list[Any] | None = None

    def __init__(self, trace: Trace, network: Any) -> None:
        super().__init__(trace)
        modules = network.mlp_extractor.policy_net
        self._hidden = [_Layer(each) for each in modules if isinstance(each, nn.Linear)]
        self._output = _Layer(network.action_net)

    def act_with_memory(self, batch: TraceBatch, state: Any, first: Any) -> tuple[IntArray, Any]:
        state = self._state if state is None else state
        if state is None or len(state) != len(batch.slot):
            state = [None] * len(batch.slot)
        actions = self._idle(batch)
        self._state = state
        for n, slot in enumerate(batch.slot):
            state[n] = next_chooser(state[n], self.scenario, slot)
            actions[n] = self._action(state[n], batch.buffer[n], batch.request[n], slot)
        return actions, state

    def act(self, batch: TraceBatch) -> IntArray:
        return self.act_with_memory(batch, None, None)[0]

    def act_throughout(self, rows: IntArray) -> IntArray:
        num_slots = self.scenario.slots_in(rows)
        actions = np.empty((num_slots, len(rows), TraceEpisodes.width), np.int32)
        for n, row in enumerate(rows):
            episode = TraceEpisodes(self.scenario, "causal", row[None])
            chooser = Chooser(self.scenario)
            reward = np.empty(1)
            for slot in track_if_long(range(num_slots)):
                seen = episode.observe_one()
                actions[slot, n] = self._action(chooser, seen["buffer"], seen["request"], slot)
                episode.play(actions[slot, n], reward)
        return actions

    def _action(self, chooser: Chooser, buffer: IntArray, request: int, slot: int) -> list[int]:
        values = chooser.show(buffer, request, slot)
        if not chooser.has_choice():
            return chooser.action(NO_PUSH, GIVE_UP_LATEST)
        for layer in self._hidden:
            values = np.tanh(layer(values))
        logits = np.where(chooser.masks(), self._output(values), -np.inf)
        push, evict = logits.reshape(2, -1).argmax(axis=1)
        return chooser.action(push, evict)
