"""A stock PPO network in play, behind `Candidates` but without the cost of torch or of an env."""

from typing import Any

import numpy as np
from torch import nn

from jpc_baselines.core.policy import Policy
from jpc_env.core.progress import track_if_long
from jpc_env.core.types import IntArray
from jpc_env.trace.candidates import EACH, Chooser, next_chooser
from jpc_env.trace.dynamics import TraceEpisodes
from jpc_env.trace.model import Trace
from jpc_env.trace.spaces import TraceBatch


class ChoosingPolicy(Policy):
    """Takes the network's most likely allowed choice. Its state is as a `TracePolicy`'s."""

    _state: list[Any] | None = None

    def __init__(self, trace: Trace, network: Any) -> None:
        super().__init__(trace)
        layers = *network.mlp_extractor.policy_net, network.action_net
        linear = [each for each in layers if isinstance(each, nn.Linear)]
        self._layers = [
            (e.weight.detach().numpy().copy(), e.bias.detach().numpy().copy()) for e in linear
        ]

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
        actions = np.empty((self.scenario.slots_in(rows), len(rows), 3), np.int32)
        for n, row in enumerate(rows):
            episode = TraceEpisodes(self.scenario, "causal", row[None])
            chooser = Chooser(self.scenario)
            reward = np.empty(1)
            for slot in track_if_long(range(len(actions))):
                seen = episode.observe_one()
                actions[slot, n] = self._action(chooser, seen["buffer"], seen["request"], slot)
                episode.play(actions[slot, n], reward)
        return actions

    def _action(self, chooser: Chooser, buffer: IntArray, request: int, slot: int) -> list[int]:
        values = chooser.show(buffer, request, slot)
        if chooser.excess <= 0 and chooser.items[0] == self.scenario.num_items:
            return chooser.action(EACH, EACH)  # there is no choice
        for weights, bias in self._layers[:-1]:
            values = np.tanh(weights @ values + bias)
        logits = self._layers[-1][0] @ values + self._layers[-1][1]
        return chooser.action(*np.where(chooser.masks(), logits, -np.inf).reshape(2, -1).argmax(1))
