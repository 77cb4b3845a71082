"""Draws a chain's requests by Walker's alias method, which takes one step for any L."""

import numpy as np

from jpc_env.core.jit import kernel
from jpc_env.core.types import FloatArray, IntArray

_WHOLE = 1 << 32  # a draw has 32 bits, so each chance is met to within 2^-31
_TOGETHER = 64  # episodes that go through the slots side by side, so that look-ups overlap


def walk(aliases: IntArray, rng: np.random.Generator, episodes: int, length: int) -> IntArray:
    """Shape (episodes, length). Those of one slot lie together in memory."""
    pairs = rng.integers(2**64, size=(episodes, -(-length // 2)), dtype=np.uint64)
    requests = np.empty((length, episodes), np.int32)
    _walk(aliases.ravel(), aliases.shape[1], pairs.view(np.uint32), requests)
    return requests.T


@kernel
def alias_tables(chances: FloatArray) -> IntArray:
    """For each row of chances and each column, `threshold << 32 | alias`.

    A draw picks a column evenly. It stays there if its remainder is under the threshold, and else
    takes the alias. An outcome of chance 0 has a threshold of 0, and is nobody's alias.
    """
    size = chances.shape[1]
    tables = np.empty(chances.shape, np.uint64)
    height = np.empty(size)
    small = np.empty(size, np.int64)
    large = np.empty(size, np.int64)
    for row in range(len(chances)):
        smalls = larges = likeliest = 0
        for i in range(size):
            height[i] = chances[row, i] * size
            likeliest = i if height[i] > height[likeliest] else likeliest
        for i in range(size):
            tables[row, i] = i if height[i] > 0.5 else likeliest  # for what rounding leaves over
            if height[i] < 1:
                small[smalls] = i
                smalls = smalls + 1
            else:
                large[larges] = i
                larges = larges + 1
        while smalls and larges:
            low = small[smalls - 1]
            high = large[larges - 1]
            threshold = np.uint64(min(height[low] * _WHOLE + 0.5, _WHOLE - 1))
            tables[row, low] = threshold << np.uint64(32) | np.uint64(high)
            height[high] -= 1 - height[low]
            if height[high] < 1:
                small[smalls - 1] = high
                larges = larges - 1
            else:
                smalls -= 1
    return tables


@kernel
def _walk(tables: IntArray, size: int, draws: IntArray, requests: IntArray) -> None:
    """The last of the `tables` is that of the first request."""
    columns = np.uint64(size)
    bits = np.uint64(32)
    low = np.uint64(_WHOLE - 1)
    latest = np.empty(_TOGETHER, np.uint64)
    for first in range(0, len(draws), _TOGETHER):
        latest[:] = size
        for slot in range(len(requests)):
            for n in range(min(_TOGETHER, len(draws) - first)):
                episode = np.uint64(first + n)
                scaled = np.uint64(draws[episode, slot]) * columns
                entry = tables[latest[n] * columns + (scaled >> bits)]
                stays = (scaled & low) < (entry >> bits)
                requests[slot, episode] = latest[n] = scaled >> bits if stays else entry & low
