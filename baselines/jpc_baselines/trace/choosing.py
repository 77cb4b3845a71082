"""Policies behind `Candidates` that are a few dense layers, played without the cost of an env."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jpc_baselines.core.policy import Policy
from jpc_baselines.trace.loop import most_steps
from jpc_baselines.trace.policy import cache_for
from jpc_env.core.fields import frozen
from jpc_env.core.jit import as_int64, inner_kernel, kernel
from jpc_env.core.progress import track
from jpc_env.core.types import BoolArray, Floats, IntArray
from jpc_env.trace import cache as caches
from jpc_env.trace import candidates, dynamics
from jpc_env.trace import contents as held
from jpc_env.trace.cache import Cache
from jpc_env.trace.candidates import Chooser, Tables, new_tables
from jpc_env.trace.dynamics import WIDTH
from jpc_env.trace.history import History, room_for
from jpc_env.trace.layout import Layout
from jpc_env.trace.model import REQUESTS, START, Trace
from jpc_env.trace.spaces import TraceBatch

_CHUNK = 1_024  # requests, which the history reads at once


class Layers(NamedTuple):
    """Dense layers with tanh between them. The last gives a score to each choice."""

    numbers: Floats  # flat: each layer's biases, and then its weights by input
    widths: IntArray  # of the observation, and of each layer
    values: Floats  # room for two layers' outputs

    @classmethod
    def of(cls, layers: Sequence[tuple[Any, Any]]) -> "Layers":
        """From each layer's weights, shape (outputs, inputs), and biases."""
        parts = [np.append(biases, weights.T) for weights, biases in layers]
        widths = np.array([layers[0][0].shape[1], *(len(biases) for _, biases in layers)])
        numbers = np.concatenate(parts).astype(np.float32)
        return cls(numbers, widths, np.zeros((2, widths.max()), np.float32))

    def copy(self) -> "Layers":
        """With room of its own, so that threads may share a policy."""
        return self._replace(values=self.values.copy())


class ChoosingPolicy(Policy):
    """Takes the allowed push and eviction of the highest scores. Its state is a `TracePolicy`'s."""

    _state: list[Any] | None = None

    def __init__(self, trace: Trace, layout: Layout, layers: Layers) -> None:
        super().__init__(trace)
        self._layout = layout
        self._layers = layers

    def act_with_memory(self, batch: TraceBatch, state: Any, first: Any) -> tuple[IntArray, Any]:
        state = self._state if state is None else state
        if state is None or len(state) != len(batch.slot):
            state = [None] * len(batch.slot)
        actions = self._idle(batch)
        layers = self._layers.copy()
        self._state = state
        for n, slot in enumerate(batch.slot.tolist()):
            if slot == 0 or state[n] is None:
                state[n] = self._new_chooser(batch, n)
            remaining = 0 if batch.remaining is None else batch.remaining[n]
            features = state[n].show(batch.buffer[n], int(batch.request[n]), slot, remaining)
            _act(state[n].tables, layers, features, actions[n])
        return actions, state

    def act(self, batch: TraceBatch) -> IntArray:
        return self.act_with_memory(batch, None, None)[0]

    def act_throughout(self, rows: IntArray) -> IntArray:
        trace = self.scenario
        most = most_steps(trace.slots_in(rows), trace.capacity, trace.item_sizes is not None)
        actions = np.empty((len(rows), most, WIDTH), np.int32)
        steps = [self._play_row(row, own) for row, own in zip(rows, actions, strict=True)]
        return actions[:, : max(steps)].swapaxes(0, 1)

    def _new_chooser(self, batch: TraceBatch, n: int) -> Chooser:
        trace = self.scenario
        if trace.times is not None and batch.position is None and batch.request[n]:
            raise ValueError(
                "this policy guesses by the trace's times, and cannot tell where a window starts; "
                "make the env with rdi='noncausal', which shows that"
            )
        start = 0 if batch.position is None else int(batch.position[n])
        return Chooser(trace, self._layout, trace.num_slots - start, start)

    def _play_row(self, row: IntArray, actions: IntArray) -> int:
        """Fill in one episode's actions. Returns how many they are."""
        trace = self.scenario
        requests = frozen(np.ascontiguousarray(row[REQUESTS:-1], np.int32))
        history = History(trace.num_items, len(requests), trace.terms, row[START])
        tables = new_tables(trace, self._layout, history)
        episode = _Episode(
            cache_for(trace, row),
            dynamics.new_statuses(1, trace.num_items),
            buffer=np.full(trace.capacity, trace.num_items, np.int64),
            places=np.zeros(trace.num_items + 1, np.int32),
            features=np.empty(self._layout.size, np.float32),
        )
        layers = self._layers.copy()
        seen = room_for(_CHUNK)
        steps = 0
        for at in track("Replaying", range(0, len(requests), _CHUNK)):
            chunk = requests[at : at + _CHUNK]
            history.read(chunk, seen)
            steps += _play(episode, tables, layers, chunk, *seen, actions[steps:])
        return steps


class _Episode(NamedTuple):
    """What an env would keep, and room for an observation."""

    cache: Cache
    statuses: np.ndarray
    buffer: IntArray
    places: IntArray
    features: Floats


@kernel
def _play(
    episode: _Episode,
    tables: Tables,
    layers: Layers,
    requests: IntArray,
    latest: Floats,
    guesses: IntArray,
    guess_features: Floats,
    actions: IntArray,
) -> int:
    steps = 0
    for at in range(len(requests)):
        request = as_int64(requests[at])
        caches.meet(episode.cache, request)
        candidates.note_request(tables, request, latest[at])
        has_ended = False
        while not has_ended:
            candidates.show(tables, latest[at], guesses[at], guess_features[at], episode.features)
            _choose(tables, layers, episode.features, actions[steps])
            has_ended = _take(episode, tables, actions[steps])
            steps += 1
    return steps


@inner_kernel
def _take(episode: _Episode, tables: Tables, action: IntArray) -> bool:
    """Play an action, and follow the only places that it can change: its victims', and the last."""
    status = episode.statuses[0]
    first = episode.places[action[1]]
    second = episode.places[action[2]]
    tail = max(status["filled"] - 2, 0)
    has_ended = dynamics.act(episode.cache, action, status, episode.buffer, episode.places)
    for place in min(first, second), max(first, second):
        held.follow_places(tables.contents, episode.buffer, place, min(place + 1, tail))
    held.follow_places(tables.contents, episode.buffer, tail, tail + 4)
    return has_ended


@kernel
def _act(flat: Any, layers: Layers, features: Floats, action: IntArray) -> None:
    _choose(candidates.unflattened(flat), layers, features, action)


@inner_kernel
def _choose(tables: Tables, layers: Layers, features: Floats, action: IntArray) -> None:
    masks = tables.masks
    no_push = tables.status[0]["pushes"]
    if masks[0] or candidates.may_evict(tables):  # else there is nothing to choose
        _score(layers, features)
    scores = layers.values[len(layers.widths) % 2]
    push = _best(scores, masks, 0, no_push + 1)
    evict = _best(scores, masks, no_push + 1, len(masks))
    candidates.act(tables, push, evict, action)


@inner_kernel
def _score(layers: Layers, features: Floats) -> None:
    """Layer n leaves its outputs in row n % 2 of `values`."""
    numbers = layers.numbers
    inputs = features
    for layer in range(len(layers.widths) - 1):
        width = layers.widths[layer + 1]
        outputs = layers.values[layer % 2][:width]
        for column in range(width):
            outputs[column] = numbers[column]
        for source in range(len(inputs)):
            value = inputs[source]
            if value:
                weights = numbers[(1 + source) * width :]
                for column in range(width):
                    outputs[column] += value * weights[column]
        if layer < len(layers.widths) - 2:
            for column in range(width):
                outputs[column] = np.tanh(outputs[column])
        numbers = numbers[(1 + len(inputs)) * width :]
        inputs = outputs


@inner_kernel
def _best(scores: Floats, masks: BoolArray, first: int, end: int) -> int:
    """The first allowed choice of the highest score, counted from `first`."""
    best = -1
    for choice in range(first, end):
        if masks[choice] and (best < 0 or scores[choice] > scores[best]):
            best = choice
    return best - first
