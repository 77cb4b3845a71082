"""`reuse-forecast` in play: it forecasts, acts by its rule, and now and then learns again."""

from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from torch import nn

from jpc_agents.trace import forecasts
from jpc_agents.trace.boxed import BoxedReplay
from jpc_agents.trace.memory import Examples, Memory
from jpc_agents.trace.rule import Pusher, Rule
from jpc_baselines.core.seeding import Stream, generator
from jpc_baselines.trace.loop import Replay
from jpc_baselines.trace.policy import Episode, TracePolicy
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Cache, Terms
from jpc_env.trace.columns import KINDS
from jpc_env.trace.history import Described, History, room_for
from jpc_env.trace.model import Trace

_CHUNK = 512  # requests, whose features stay in the CPU's cache
_MOST_GUESSES = 32  # for a request, with votes. They add nothing where the next one can be pushed
# It learns again each time the requests have grown by this share, within these limits.
_GROWTH = 1 / 10
_LEAST_WAIT = 1_024
_MOST_WAIT = 65_536
_STEPS = 100
_RATE = 1e-3


class ReusePolicy(TracePolicy):
    """It reads the trace's rules, and each request only as it comes.

    With a `seed` it goes on learning, from the end of the warm-up. Each episode starts from the
    trained networks.
    """

    def __init__(
        self, trace: Trace, networks: nn.ModuleDict, pushes: bool, seed: int | None
    ) -> None:
        super().__init__(trace)
        self.pushes = pushes and trace.push_cost is not None
        self.networks = networks
        self.seed = seed
        self.push_cost = trace.push_cost if pushes else None

    def start(self, cache: Cache, row: Any) -> Episode:
        return _Episode(self, cache)


class Watcher:
    """Describes an episode's requests a chunk at a time, and remembers them if it is to learn.

    Attributes:
        seen: The rows of the present chunk.
        first: The slot of that chunk's first request.
        now: How many requests it has read.
        memory: Of the chunks before, or None.
    """

    def __init__(self, trace: Trace, terms: Terms, start: int, length: int, learns: bool) -> None:
        is_next_in_reach = terms.lag == 1 and not len(terms.groups) and not len(terms.arrivals)
        self.seen = room_for(_CHUNK, guesses=KINDS if is_next_in_reach else _MOST_GUESSES)
        self.first = 0
        self.now = 0
        self._requests = np.empty(_CHUNK, np.int32)
        self._history = History(trace.num_items, length, terms, start)
        self.memory = Memory(length, terms, start, trace.capacity) if learns else None

    def read(self, requests: IntArray) -> int:
        """Take in as many of the next requests as the chunk has room for. Returns how many."""
        if self.now - self.first == _CHUNK:
            self._end_chunk()
        begin = self.now - self.first
        if len(requests) == 1:
            self._requests[begin] = requests[0]
            rows = self._single_rows[begin]
        else:
            requests = requests[: _CHUNK - begin]
            end = begin + len(requests)
            self._requests[begin:end] = requests
            rows = self._rows(begin, end)
        self._history.read(requests, rows)
        self.now += len(requests)
        return len(requests)

    def examples(self) -> Examples:
        """From all that it has read."""
        assert self.memory
        self._end_chunk()
        return Examples(self.memory)

    def __getstate__(self) -> dict[str, Any]:
        """Views would become copies."""
        return {name: value for name, value in vars(self).items() if name != "_single_rows"}

    @cached_property
    def _single_rows(self) -> list[Described]:
        """For `predict`, which reads a request at a time."""
        return [self._rows(at, at + 1) for at in range(_CHUNK)]

    def _end_chunk(self) -> None:
        count = self.now - self.first
        if self.memory:
            self.memory.add(self._requests[:count], self._rows(0, count))
        self.first = self.now

    def _rows(self, begin: int, end: int) -> Described:
        features, guesses, guess_features = self.seen
        return Described(features[begin:end], guesses[begin:end], guess_features[begin:end])


def terms_for(terms: Terms, pushes: bool) -> Terms:
    """A trace's terms as the agent sees them. If it never pushes, the delay changes nothing."""
    if pushes and terms.can_push:
        return terms
    return terms._replace(arrivals=terms.arrivals[:0], lag=1, can_push=False)


class _Episode:
    """Feeds the loop a chunk of requests at a time, with their features."""

    def __init__(self, policy: ReusePolicy, cache: Cache) -> None:
        trace = policy.scenario
        self._seed = policy.seed
        self._networks = deepcopy(policy.networks)
        learns = self._seed is not None
        terms = terms_for(cache.terms, policy.pushes)
        length = int(cache.tally["num_slots"]) + 1
        self._watcher = Watcher(trace, terms, int(cache.tally["start"]), length, learns)
        layers = forecasts.layers_of(self._networks)
        self._rule = Rule.of(cache, trace, policy.push_cost, self._watcher.seen, layers)
        self._cache = cache
        pusher = Pusher(self._rule.state)
        self._replay = BoxedReplay(Replay.new(cache, trace.capacity, self._rule, pusher))
        self._next_fit = max(trace.warmup, _LEAST_WAIT) if learns else length + 1

    def play(self, requests: IntArray, actions: IntArray) -> int:
        """As `Replay.play`."""
        watcher = self._watcher
        steps = 0
        while len(requests):
            count = watcher.read(requests[: self._next_fit - watcher.now])
            if watcher.now - watcher.first == count:  # these begin a chunk
                self._rule.state["first"] = watcher.first
            steps += self._replay.play(requests[:count], actions[steps:])
            requests = requests[count:]
            if watcher.now == self._next_fit:
                self._learn()
        return steps

    def _learn(self) -> None:
        now = self._watcher.now
        assert self._seed is not None
        assert self._watcher.memory
        rng = generator(self._seed, Stream.TRAINING, now)
        forecasts.fit(self._networks, self._watcher.examples(), _STEPS, _RATE, rng)
        in_use = self._rule.reuse, self._rule.guessing
        for old, new in zip(in_use, forecasts.layers_of(self._networks), strict=True):
            for table, fitted in zip(old, new, strict=True):
                table[:] = fitted
        self._rule.revalue(self._cache, self._watcher.memory)
        self._next_fit += int(np.clip(_GROWTH * now, _LEAST_WAIT, _MOST_WAIT))
