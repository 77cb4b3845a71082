"""What an agent keeps of the requests that it trained on, so that it is not scored on them.

It keeps hashes, and of no key. Ids are given in order of first request, so two traces that start
alike have the same ids, and hashes of prefixes find that. A slice that starts elsewhere has other
ids but the same reuse distances, the numbers of steps since each item's last request. Those are
found by a rolling hash of blocks, as in Karp and Rabin's search.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.core.fields import frozen
from jpc_env.core.jit import kernel
from jpc_env.core.types import IntArray
from jpc_env.trace.model import Trace

# Saved agents hold hashes that were made with these numbers, so a change is a new format.
_SHORTEST_PREFIX = 32  # unrelated traces may well share a shorter one
_PREFIX_GROWTH = 9 / 8
_BLOCK = 1_024  # requests; a longer reuse distance counts as none
_BASE = np.uint64(0x1E3779B97F4A7C15)
_DROPPED_WEIGHT = np.uint64(pow(int(_BASE), _BLOCK, 1 << 64))
_LOW_BITS = np.uint64((1 << 63) - 1)  # so that a hash fits a signed integer

_MOST_BLOCKS = 256
_LEAST_REUSES = 16  # a block with fewer is too much like any scan
_LEAST_MATCHES = 2


@dataclass(frozen=True)
class TrainingStretch:
    """The warm-up that an agent trained on.

    Attributes:
        num_items, num_slots, warmup: Those of its trace. Format 6 has nothing else.
        prefixes: A hash of the ids up to each of `_prefix_lengths`.
        blocks: The end and the hash of blocks whose reuse distances occur once in the warm-up.
    """

    num_items: int
    num_slots: int
    warmup: int
    prefixes: list[str] = field(default_factory=list)
    blocks: list[list[int]] = field(default_factory=list)

    @classmethod
    def of(cls, trace: Trace) -> "TrainingStretch":
        """Of this trace's warm-up."""
        prefixes = list(_prefix_hashes(trace.requests, trace.warmup))
        blocks = _telling_blocks(trace.requests[: trace.warmup], trace.num_items)
        return cls(trace.num_items, trace.num_slots, trace.warmup, prefixes, blocks)

    @classmethod
    def of_sizes(cls, rules: Any) -> "TrainingStretch":
        """Of a trace whose requests are not at hand."""
        return cls(rules.num_items, rules.num_slots, rules.warmup)

    def leak(self, trace: Any, replays: bool) -> str | None:
        """Why a score on this trace would not be held out, and the way out. None if it is."""
        if not self.prefixes:
            return self._leak_by_sizes(trace)
        if self.warmup > trace.warmup and self._starts_like(trace):
            return self._overlap(trace, 0)
        starts = [start for start in self._starts_in(trace) if start + self.warmup > trace.warmup]
        return self._overlap(trace, max(starts)) if starts else None

    def _overlap(self, trace: Trace, start: int) -> str:
        """In words, given where the warm-up of training starts in this trace."""
        end = start + self.warmup
        count = min(end, len(trace.requests)) - max(start, trace.warmup)
        cause = f"the agent trained on {count:,} of the requests that are scored"
        if end < len(trace.requests):
            return f"{cause}. Set a warm-up of {end:,} or more, as with --warmup"
        return f"{cause}. Score it on another trace, or on later requests"

    def _starts_like(self, trace: Trace) -> bool:
        """Whether the longest prefix that both have is the same."""
        own = list(_prefix_hashes(trace.requests, self.warmup))
        return bool(own) and own == self.prefixes[: len(own)]

    def _starts_in(self, trace: Trace) -> Iterator[int]:
        """Where the warm-up of training starts, if all of its blocks that would follow do.

        That is below 0 for a trace which starts within it.
        """
        if not self.blocks:
            return
        ends, hashes = np.array(self.blocks).T
        found_at, counts, _ = _find(trace.requests, trace.num_items, hashes)
        starts = found_at - ends
        for start in np.unique(starts[counts > 0]).tolist():
            is_inside = (ends + start >= 2 * _BLOCK) & (ends + start <= len(trace.requests))
            is_matched = (counts > 0) & (starts == start)
            if is_matched.sum() >= _LEAST_MATCHES and is_matched[is_inside].all():
                yield start

    def _leak_by_sizes(self, trace: Trace) -> str | None:
        """The same T and L show the trace of training, and so does a longer one that had them."""
        if self.warmup <= trace.warmup or trace.num_slots < self.num_slots:
            return None
        items_then = int(trace.requests[: self.num_slots + 1].max()) + 1
        has_grown = trace.num_items > items_then  # or else any trace of so many items would match
        if items_then == self.num_items and (has_grown or trace.num_slots == self.num_slots):
            return f"by its sizes, {self._overlap(trace, 0)}. If this is another trace, train anew"
        return None


def _prefix_lengths(warmup: int) -> Iterator[int]:
    length = _SHORTEST_PREFIX
    while length < warmup:
        yield length
        length = int(length * _PREFIX_GROWTH)
    yield max(warmup, _SHORTEST_PREFIX)


def _prefix_hashes(requests: IntArray, warmup: int) -> Iterator[str]:
    """One for each of `_prefix_lengths` that these requests reach."""
    digest = hashlib.sha256()
    done = 0
    for length in _prefix_lengths(warmup):
        if length > len(requests):
            return
        digest.update(requests[done:length].astype("<i4", copy=False).data)
        done = length
        yield digest.hexdigest()[:16]


def _telling_blocks(requests: IntArray, num_items: int) -> list[list[int]]:
    """Evenly spread blocks, without those that another trace or a later stretch may have too."""
    step = max(_BLOCK, len(requests) // _MOST_BLOCKS)
    blocks = []
    for end in range(2 * _BLOCK, len(requests) + 1, step):
        ids = np.unique(requests[end - 2 * _BLOCK : end], return_inverse=True)[1].astype(np.int32)
        if _BLOCK - len(np.unique(ids[_BLOCK:])) >= _LEAST_REUSES:
            blocks.append([end, _find(ids, len(ids), []).last_hash])
    counts = _find(requests, num_items, [digest for _, digest in blocks]).counts
    return [block for block, count in zip(blocks, counts, strict=True) if count == 1]


class _Found(NamedTuple):
    """Where the first block of each hash ends, and how many have it. And the last block's hash."""

    ends: IntArray
    counts: IntArray
    last_hash: int


def _find(requests: IntArray, num_items: int, hashes: ArrayLike) -> _Found:
    wanted, places = np.unique(np.array(hashes, np.int64), return_inverse=True)
    ends, counts = np.zeros((2, len(wanted)), np.int64)
    last_request = np.full(num_items, -_BLOCK, np.int32)
    distances = np.zeros(_BLOCK, np.int64)
    last_hash = _roll(frozen(requests.view()), wanted, ends, counts, last_request, distances)
    return _Found(ends[places], counts[places], last_hash)


@kernel
def _roll(
    requests: IntArray,
    wanted: IntArray,
    ends: IntArray,
    counts: IntArray,
    last_request: IntArray,
    distances: IntArray,
) -> int:
    """Fill in `ends` and `counts` for the sorted hashes `wanted`. The other two are scratch."""
    rolling = np.uint64(0)
    digest = np.int64(0)
    for now in range(len(requests)):
        distance = now - last_request[requests[now]]
        if distance >= _BLOCK:
            distance = 0
        last_request[requests[now]] = now
        dropped = np.uint64(distances[now % _BLOCK])
        distances[now % _BLOCK] = distance
        rolling = rolling * _BASE + np.uint64(distance) - dropped * _DROPPED_WEIGHT
        digest = np.int64(rolling & _LOW_BITS)
        place = np.searchsorted(wanted, digest)
        if place < len(wanted) and wanted[place] == digest:
            if counts[place] == 0:
                ends[place] = now + 1
            counts[place] += 1
    return int(digest)
