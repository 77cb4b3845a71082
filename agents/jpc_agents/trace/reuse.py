"""`reuse-forecast` in play: it forecasts, acts by its rule, and now and then learns again."""

from copy import deepcopy
from typing import Any

import numpy as np
from torch import nn

from jpc_agents.trace import forecasts
from jpc_agents.trace.rule import Buffer
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.trace.arc import AdaptiveReplacement
from jpc_baselines.trace.policy import TracePolicy
from jpc_env.core.types import IntArray
from jpc_env.trace.history import Described, History, room_for
from jpc_env.trace.model import Trace

_CHUNK = 2_048  # requests, whose features stay in the CPU's cache
# It learns again each time the requests have grown by this share, within these limits.
_GROWTH = 1 / 10
_LEAST_WAIT = 1_024
_MOST_WAIT = 65_536
_STEPS = 100
_RATE = 1e-3


class ReusePolicy(TracePolicy):
    """It reads only the trace's sizes, its cost and the length of its warm-up.

    With a `seed` it goes on learning, from the end of the warm-up. Each episode starts from the
    trained networks.
    """

    def __init__(
        self, trace: Trace, networks: nn.ModuleDict, pushes: bool, seed: int | None
    ) -> None:
        super().__init__(trace)
        self.networks = networks
        self.seed = seed
        self.push_cost = trace.push_cost if pushes else None

    def new_memory(self, start: int) -> "_Episode":
        return _Episode(self)

    def decide(self, requests: IntArray, actions: IntArray, memory: Any) -> None:
        done = 0
        while done < len(requests):
            end = done + min(_CHUNK, memory.next_fit - memory.now)
            memory.play(requests[done:end], actions[done:end])
            done = end


class _Episode:
    def __init__(self, policy: ReusePolicy) -> None:
        trace = policy.scenario
        self.now = 0
        self._seed = policy.seed
        self._history = History(trace.num_items, trace.num_slots + 1)
        self._buffer = Buffer(trace.num_items, trace.capacity, policy.push_cost)
        self._arc = AdaptiveReplacement(trace)
        self._arc_memory = self._arc.new_memory(0)
        self._room = room_for(_CHUNK)
        self._networks = deepcopy(policy.networks)
        self._layers = forecasts.layers_of(self._networks)
        self._past = forecasts.Memory(trace.num_slots + 1, trace.capacity, policy.push_cost)
        self.next_fit = max(trace.warmup, _LEAST_WAIT) if self._seed is not None else 1 << 62

    def play(self, requests: IntArray, actions: IntArray) -> None:
        """Fill in the actions after a chunk of requests that ends at the next fit or before."""
        room = Described._make(part[: len(requests)] for part in self._room)
        seen = self._history.read(requests, room)
        of_arc = actions.copy()
        self._arc.decide(requests, of_arc, self._arc_memory)
        self._buffer.decide(requests, seen, self._layers, of_arc, actions)
        self.now += len(requests)
        if self._seed is None:
            return
        self._past.add(requests, seen)
        if self.now == self.next_fit:
            rng = generator(self._seed, Stream.TRAINING, self.now)
            forecasts.fit(self._networks, self._past.examples(), _STEPS, _RATE, rng)
            self._layers = forecasts.layers_of(self._networks)
            self.next_fit += int(np.clip(_GROWTH * self.now, _LEAST_WAIT, _MOST_WAIT))
