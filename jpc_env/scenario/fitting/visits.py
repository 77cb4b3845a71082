"""Recorded episodes as a list of requests, which stays small however many items go unasked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jpc_env.core.types import BoolArray, FloatArray, IntArray
from jpc_env.fitting.assessment import FOLDS


@dataclass(frozen=True)
class Visits:
    """The requests of `count` users, sorted by user and item. A user may have none.

    Users are numbered in a random order, so the first few are a fair sample.
    """

    user: IntArray
    item: IntArray
    slot: IntArray
    count: int
    shape: tuple[int, int]  # L and K

    @classmethod
    def of(cls, replays: IntArray, num_slots: int) -> "Visits":
        """From request slots of shape (users, L), in which K means never."""
        user, item = np.nonzero(replays < num_slots)
        return cls(user, item, replays[user, item], len(replays), (replays.shape[1], num_slots))

    def replays(self) -> IntArray:
        """Request slots of shape (users, L), in which K means never."""
        replays = np.full((self.count, self.shape[0]), self.shape[1])
        replays[self.user, self.item] = self.slot
        return replays

    def counts(self) -> FloatArray:
        """The number of requests for each item in each slot."""
        entries = np.bincount(self.item * self.shape[1] + self.slot, minlength=np.prod(self.shape))
        return entries.reshape(self.shape).astype(float)

    def where(self, users: BoolArray) -> "Visits":
        """These users alone, in the same order."""
        kept = users[self.user]
        number = users.cumsum() - 1
        return Visits(
            number[self.user[kept]], self.item[kept], self.slot[kept], int(users.sum()), self.shape
        )

    def first(self, count: int) -> "Visits":
        """The first `count` users, or all if there are fewer."""
        end = self.user.searchsorted(count)
        return Visits(
            self.user[:end], self.item[:end], self.slot[:end], min(count, self.count), self.shape
        )

    def folds(self, rng: np.random.Generator) -> Iterator[tuple["Visits", "Visits"]]:
        """Users to fit and users to test, so that each is tested once. It needs two users."""
        fold = rng.permutation(self.count) % FOLDS
        for each in range(min(FOLDS, self.count)):
            yield self.where(fold != each), self.where(fold == each)
