"""`reuse-forecast` in play: it forecasts, acts by its rule, and now and then learns again."""

from copy import deepcopy
from typing import Any

import numpy as np
from torch import nn

from jpc_agents.trace import forecasts
from jpc_agents.trace.rule import Rule
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.trace.loop import Replay
from jpc_baselines.trace.policy import Episode, TracePolicy
from jpc_env.core.checks import unsupported
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache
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
        if trace.item_sizes is not None:
            raise unsupported("trace with sizes", "reuse-forecast", "its items must have one size")
        self.pushes = pushes
        self.networks = networks
        self.seed = seed
        self.push_cost = trace.push_cost if pushes else None

    def start(self, cache: Cache, row: Any) -> Episode:
        return _Episode(self, cache)


class _Episode:
    """Feeds the loop a chunk of requests at a time, with their features."""

    def __init__(self, policy: ReusePolicy, cache: Cache) -> None:
        trace = policy.scenario
        self._now = 0
        self._seed = policy.seed
        self._history = History(trace.num_items, trace.num_slots + 1)
        self._room = room_for(_CHUNK)
        self._networks = deepcopy(policy.networks)
        layers = forecasts.layers_of(self._networks)
        self._rule = Rule.of(cache, trace.capacity, policy.push_cost, self._room, layers)
        self._replay = Replay.new(cache, trace.capacity, self._rule, self._rule)
        self._past = forecasts.Memory(trace.num_slots + 1, trace.capacity, policy.push_cost)
        self._next_fit = max(trace.warmup, _LEAST_WAIT) if self._seed is not None else 1 << 62

    def play(self, requests: IntArray, actions: IntArray) -> int:
        """As `Replay.play`."""
        steps = 0
        while len(requests):
            length = min(_CHUNK, self._next_fit - self._now)
            steps += self._play_chunk(requests[:length], actions[steps:])
            requests = requests[length:]
        return steps

    def _play_chunk(self, requests: IntArray, actions: IntArray) -> int:
        """It ends at the next fit or before."""
        room = Described._make(part[: len(requests)] for part in self._room)
        seen = self._history.read(requests, room)
        rule = self._rule._replace(seen=seen, first=self._now)
        steps = self._replay._replace(evictor=rule, prefetcher=rule).play(requests, actions)
        self._now += len(requests)
        if self._seed is not None:
            self._past.add(requests, seen)
        if self._seed is not None and self._now == self._next_fit:
            rng = generator(self._seed, Stream.TRAINING, self._now)
            forecasts.fit(self._networks, self._past.examples(), _STEPS, _RATE, rng)
            reuse, guessing = forecasts.layers_of(self._networks)
            self._rule = self._rule._replace(reuse=reuse, guessing=guessing)
            self._next_fit += int(np.clip(_GROWTH * self._now, _LEAST_WAIT, _MOST_WAIT))
        return steps
