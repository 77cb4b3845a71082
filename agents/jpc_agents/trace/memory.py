"""The past that `reuse-forecast` learns from, and what came after each request and guess in it."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from jpc_agents.trace.forecasts import BIN_STARTS, BIN_WIDTHS, BINS, GUESSED_OUTPUT, HORIZONS
from jpc_env.core.types import IntArray
from jpc_env.trace.cache import Terms
from jpc_env.trace.columns import AGE, GUESS_FEATURES, LOG_RANGE, REQUEST_FEATURES, WAS_GUESSED
from jpc_env.trace.history import Described
from jpc_env.trace.tables import NO_GUESS

MEMORY = 1 << 19  # requests
_GUESSES_A_REQUEST = 2  # that it has room for
# The shares of the steps whose guesses are kept. Young items are mostly cached, so few will do.
_SHARE_OF_OLD = 1 / 4
_SHARE_OF_YOUNG = 1 / 16
_ALL_KEPT_UNTIL = 4_096  # steps
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples fall into step with no loop of the requests
# Of the bins, with a spare entry for `GUESSED_OUTPUT`.
_STARTS = np.append(BIN_STARTS, np.float32(0))
_WIDTHS = torch.from_numpy(np.append(BIN_WIDTHS, np.float32(1)))


class Memory:
    """The latest `MEMORY` requests of an episode with their features, and some of their guesses.

    Each table is a ring. The episode has at most `length` requests, from `start` in the trace.
    """

    def __init__(self, length: int, terms: Terms, start: int, capacity: int) -> None:
        self.terms = terms
        self.start = start
        self.count = 0
        self.guess_count = 0
        size = min(length, MEMORY)
        self.requests = np.empty(size, np.int32)
        self.features = torch.empty((size, len(REQUEST_FEATURES)), dtype=torch.float16)
        room = _GUESSES_A_REQUEST * MEMORY if terms.can_push else 0
        self.guess_steps = np.empty(room, np.int32)
        self.guess_items = np.empty(room, np.int32)
        self.guess_features = torch.empty((room, len(GUESS_FEATURES)), dtype=torch.float16)
        self._young_age = np.log2(1 + capacity / 2) / LOG_RANGE

    @property
    def oldest(self) -> int:
        """The slot of the first request that it still has."""
        return max(0, self.count - len(self.requests))

    def features_at(self, slots: IntArray) -> Tensor:
        """Of the requests of these slots."""
        return _rows(self.features, slots % len(self.requests))

    def add(self, requests: IntArray, seen: Described) -> None:
        """Take in the next few."""
        steps = self.count + np.arange(len(requests))
        self.count += len(requests)
        places = steps % len(self.requests)
        self.requests[places] = requests
        self.features.numpy()[places] = torch.from_numpy(seen.features).half().numpy()
        if not self.terms.can_push:
            return
        draws = np.where(steps < _ALL_KEPT_UNTIL, 0, steps * _GOLDEN_RATIO % 1)
        (rows,) = (draws < _SHARE_OF_OLD).nonzero()
        is_old = seen.guess_features[rows, :, AGE] > self._young_age
        is_wanted = is_old | (draws[rows, None] < _SHARE_OF_YOUNG)
        among, columns = (is_wanted & (seen.guesses[rows] != NO_GUESS)).nonzero()
        rows = rows[among]
        places = (self.guess_count + np.arange(len(rows))) % len(self.guess_steps)
        self.guess_count += len(rows)
        self.guess_steps[places] = steps[rows]
        self.guess_items[places] = seen.guesses[rows, columns]
        kept = torch.from_numpy(seen.guess_features[rows, columns]).half()
        self.guess_features.numpy()[places] = kept.numpy()


class Examples:
    """All that a memory can teach now. A *time* counts its requests from the oldest."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._oldest = memory.oldest
        self._places = np.arange(self._oldest, memory.count) % len(memory.requests)
        self._requests = memory.requests[self._places]
        self._sorted_keys = np.sort(self._keys(self._requests, np.arange(len(self._places))))
        room = max(len(memory.guess_steps), 1)
        guesses = np.arange(max(0, memory.guess_count - room), memory.guess_count) % room
        self._guesses = guesses[memory.guess_steps[guesses] >= self._oldest]

    def count(self, kind: str) -> int:
        """How many examples it has for this network."""
        return len(self._places if kind == "reuse" else self._guesses)

    def count_groups(self) -> int:
        """How many groups its requests are in. With no groups, each request is one."""
        groups = self._memory.terms.groups[self._memory.start :]
        if not len(groups):
            return len(self._places)
        return int(groups[self._memory.count - 1] - groups[self._oldest]) + 1

    def drawn(self, kind: str, chosen: IntArray) -> tuple[Tensor, ...]:
        """The features and the targets of these examples, which are counted in order of time."""
        return self._of_requests(chosen) if kind == "reuse" else self._of_guesses(chosen)

    def _keys(self, items: IntArray, times: IntArray) -> IntArray:
        """Numbers that sort by item, and then by time."""
        return items.astype(np.int64) * len(self._places) + times

    @cached_property
    def _gaps(self) -> IntArray:
        """The steps from each request to its item's next; 0 if none has come."""
        items, times = np.divmod(self._sorted_keys, len(self._places))
        gaps = np.zeros(len(times), np.int32)
        gaps[times[:-1]] = np.diff(times) * (items[1:] == items[:-1])
        return gaps

    def _wait(self, items: IntArray, times: IntArray) -> IntArray:
        """The steps from each time to the next request for each item; 0 if none has come."""
        count = len(self._places)
        keys = self._keys(items, times)
        following = np.searchsorted(self._sorted_keys, keys, "right")
        found = self._sorted_keys[following.clip(max=count - 1)]
        has_come = (found // count == items) & (found > keys)
        return np.where(has_come, found - keys, 0)

    def _of_requests(self, times: IntArray) -> tuple[Tensor, ...]:
        """For each output, the share of its bin that a gap has lasted, and whether it ended there.

        The last output is exposed once the gap ends, and its event is that the end was guessed.
        """
        features = self._memory.features
        gaps = self._gaps[times]
        has_ended = gaps > 0
        lasted = np.where(has_ended, gaps + 0.5, len(self._places) - times).astype(np.float32)
        exposure = torch.from_numpy(lasted[:, None] - _STARTS).div_(_WIDTHS).clamp_(0, 1)
        exposure[:, GUESSED_OUTPUT] = torch.from_numpy(has_ended)
        events = np.zeros((len(times), BINS + 1), np.float32)
        events[np.arange(len(times)), np.searchsorted(BIN_STARTS, lasted, "right") - 1] = has_ended
        was_guessed = features.numpy()[self._places[times + gaps], WAS_GUESSED]
        events[:, GUESSED_OUTPUT] = has_ended * was_guessed
        return _rows(features, self._places[times]), exposure, torch.from_numpy(events)

    def _of_guesses(self, chosen: IntArray) -> tuple[Tensor, ...]:
        """Whether each horizon has passed, and whether a push would have been used within it."""
        memory = self._memory
        guesses = self._guesses[chosen]
        times = memory.guess_steps[guesses] - self._oldest
        waits = self._wait(memory.guess_items[guesses], times)
        arrivals = self._arrival(times)[:, None]
        used_after = self._clock(times + waits)[:, None] - arrivals
        came = (used_after >= 0) & (used_after < HORIZONS)  # with no wait, it is below 0
        has_passed = self._clock(np.array([len(self._places) - 1])) - arrivals >= HORIZONS
        parts = memory.features_at(self._oldest + times), _rows(memory.guess_features, guesses)
        return torch.hstack(parts), *(torch.from_numpy(each).float() for each in (has_passed, came))

    def _clock(self, times: IntArray) -> IntArray:
        """As `cache.clock`."""
        terms = self._memory.terms
        positions = self._memory.start + self._oldest + times
        counts_groups = len(terms.groups) and not len(terms.arrivals)
        return terms.groups[positions] if counts_groups else positions

    def _arrival(self, times: IntArray) -> IntArray:
        """As `cache.arrival`."""
        terms = self._memory.terms
        clocks = self._clock(times)
        return terms.arrivals[clocks] if len(terms.arrivals) else clocks + terms.lag


def _rows(table: Tensor, numbers: IntArray) -> Tensor:
    return table.index_select(0, torch.from_numpy(numbers))
