"""The rule of a trace's slot, and the batch of episodes that envs, scores and pictures step."""

from typing import Any

import numpy as np

from jpc_env.core.episodes import BaseEpisodes
from jpc_env.core.fields import frozen
from jpc_env.core.jit import kernel
from jpc_env.core.types import BoolArray, FloatArray, IntArray, Observation, Rdi
from jpc_env.trace.model import REQUESTS, SEEN, START, WARMUP, Trace
from jpc_env.trace.spaces import TraceBatch

# An episode's counts. Those of hits and pushes leave out the warm-up.
FILLED, KNOWN, HITS, PUSHES, USED_PUSHES = range(5)


@kernel
def _play_slots(
    rows: IntArray,
    stride: int,
    first: int,
    actions: IntArray,
    can_push: bool,
    buffers: IntArray,
    places: IntArray,
    counts: IntArray,
    hits: FloatArray,
) -> None:
    """Play some slots of every episode, in place. `hits` gets those of the last.

    `rows` is flat, with an episode's at `stride` times its number. `actions` is flat too, by slot
    and then by episode. `places` has each cached item's place in its buffer, from 1, and negative
    while a push of it awaits its first hit.
    """
    episodes = len(buffers)
    no_item = places.shape[1] - 1
    capacity = buffers.shape[1]
    for episode in range(episodes):
        row = rows[episode * stride :]
        buffer = buffers[episode]
        place = places[episode]
        filled, known, scored_hits, pushes, used = counts[episode]
        hit = False
        for step in range(len(actions) // (3 * episodes)):
            at = np.uint64(3 * (step * episodes + episode))
            slot = np.uint64(first + step)
            latest = np.uint64(row[slot + np.uint64(REQUESTS)])
            coming = np.uint64(row[slot + np.uint64(REQUESTS + 1)])
            is_scored = first + step + 1 >= row[WARMUP]
            known = max(known, np.int64(latest) + 1)
            for part in range(1, 3):
                leaving = np.uint64(actions[at + np.uint64(part)])
                if place[leaving]:
                    filled -= 1
                    freed = abs(place[leaving])
                    last = np.uint64(buffer[filled])
                    buffer[freed - 1] = last
                    buffer[filled] = no_item
                    place[last] = freed if place[last] > 0 else -freed
                    place[leaving] = 0
            push = actions[at]
            if can_push and push < no_item:
                pushes += is_scored
                if push < known and filled < capacity and not place[push]:
                    buffer[filled] = push
                    filled = filled + 1
                    place[push] = -filled if is_scored else filled
            if filled < capacity and not place[latest]:
                buffer[filled] = latest
                place[latest] = filled + 1
                filled = filled + 1
            hit = place[coming] != 0
            scored_hits += hit & is_scored
            if place[coming] < 0:
                used = used + 1
                place[coming] = -place[coming]
        own = counts[episode]
        hits[episode] = hit
        own[FILLED] = filled
        own[KNOWN] = known
        own[HITS] = scored_hits
        own[PUSHES] = pushes
        own[USED_PUSHES] = used


class TraceEpisodes(BaseEpisodes):
    """A batch of a trace's episodes, from rows of `Trace.draw` or `Trace.windows`.

    Attributes:
        rows: Those rows. Nothing else of the requests is at hand.
        counts: Shape (episodes, 5), with the columns named above.
    """

    width = 3

    def __init__(self, trace: Trace, rdi: Rdi, rows: IntArray) -> None:
        count = len(rows)
        self.num_slots = trace.slots_in(rows)
        self.shape = (count, trace.num_items)
        self._push_cost = trace.push_cost
        self._rdi = rdi
        own = rows[:1] if rows.strides[0] == 0 else rows  # copies of the whole trace share its row
        self._rows = frozen(np.ascontiguousarray(own, np.int32).ravel())
        self._stride = rows.shape[1] if len(own) > 1 else 0
        self._buffers = np.full((count, trace.capacity), trace.num_items, np.int64)
        self._places = np.zeros((count, trace.num_items + 1), np.int32)  # paged in as it is used
        self.counts = np.zeros((count, 5), np.int64)
        self.counts[:, KNOWN] = rows[:, SEEN]

    @property
    def rows(self) -> IntArray:
        rows = self._rows.reshape(-1, REQUESTS + self.num_slots + 1)
        return np.broadcast_to(rows, (self.shape[0], rows.shape[1]))

    def play(self, actions: IntArray, rewards: FloatArray) -> None:
        """`actions` may be those of several slots in turn. `rewards` are then the last one's."""
        slots = len(actions) // (3 * self.shape[0])
        if self.slot + slots > self.num_slots:
            raise self._past_the_end()
        rules = self._rows, self._stride, self.slot, actions, self._push_cost is not None
        _play_slots(*rules, self._buffers, self._places, self.counts, rewards)
        if self._push_cost:
            paid: Any = self._push_cost * (actions[-3 * self.shape[0] :: 3] < self.shape[1])
            rewards -= paid
            self.paid = paid
        self.slot += slots

    def play_through(self, taken: IntArray) -> None:
        """Play checked actions, shape (slots, episodes, 3)."""
        if len(taken):
            self.play(np.ascontiguousarray(taken, np.int32).ravel(), np.empty(self.shape[0]))

    def holds(self, items: IntArray) -> BoolArray:
        """Whether each episode has each of these items cached, shape (episodes, items)."""
        return self._places[:, items] != 0

    def observe(self) -> Observation:
        rows = self.rows
        slot = np.full(self.shape[0], self.slot, np.int64)
        request = rows[:, REQUESTS + self.slot].astype(np.int64)
        seen = {"buffer": self._buffers.copy(), "request": request, "timeslot": slot}
        return seen | {"position": slot + rows[:, START]} if self._rdi == "noncausal" else seen

    def observe_one(self) -> Any:
        request = np.int64(self._rows[REQUESTS + self.slot])
        slot = np.int64(self.slot)
        seen = {"buffer": self._buffers[0].copy(), "request": request, "timeslot": slot}
        return seen | {"position": slot + self._rows[START]} if self._rdi == "noncausal" else seen

    def batch(self) -> TraceBatch:
        seen = self.observe()
        buffer = seen["buffer"]
        slot = seen["timeslot"]
        position = seen["position"] if self._rdi == "noncausal" else slot
        return TraceBatch(buffer, buffer < self.shape[1], seen["request"], slot, position, False)

    def action_masks(self) -> BoolArray:
        masks = np.empty((self.shape[0], 3, self.shape[1] + 1), bool)
        masks[:, 1:] = (self._places != 0)[:, None]
        known = self.counts[:, KNOWN, None] if self._push_cost is not None else 0
        masks[:, 0] = (np.arange(self.shape[1] + 1) < known) & ~masks[:, 1]
        masks[np.arange(len(masks)), 0, self.rows[:, REQUESTS + self.slot]] = False
        masks[..., -1] = True
        return masks.reshape(len(masks), -1)
