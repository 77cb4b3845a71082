"""The problem of a chain: which request follows which, and what hits and pushes are worth."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.chain import draws, fields, file
from jpc_env.chain.counts import chances_of
from jpc_env.core.access import Access
from jpc_env.core.checks import check_count, check_limit, reading
from jpc_env.core.fields import NOISE, as_name, as_numbers, frozen
from jpc_env.core.problem import Problem
from jpc_env.core.types import FilePath, FloatArray, IntArray
from jpc_env.storage.files import write_atomically
from jpc_env.storage.problem_file import read_record


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Chain(Problem):
    """L items whose requests follow a Markov chain, a buffer of N items and K slots. Immutable.

    A slot has one request at most. Chances sum to 1 at most, and the rest is that of no request,
    which is written as L.

    Args:
        transitions: Shape (L, L). `transitions[i, j]` is the chance that j is requested in the slot
            after i. Independent requests have equal rows.
        buffer_size: N.
        num_slots: K.
        start: Shape (L,). The chance of each first request. The default is uniform.
        resume: Shape (L,). The same after a slot with no request. Zeros mean that the visit is then
            over. The default is `start`.
        hit_values: What a hit on each item saves: one number for all, or one for each.
        push_cost: What any push costs, whether or not it lands.
        item_costs: Shape (L,). What a push of each item costs beside that.
        name: A title for tables and figures.
        items: A label for each item. The default is a frame's. Series are aligned by label.
        replays: Recorded episodes, shape (episodes, K + 1).
    """

    transitions: FloatArray
    buffer_size: int
    num_slots: int
    start: FloatArray
    resume: FloatArray
    hit_values: FloatArray
    push_cost: float
    item_costs: FloatArray
    name: str | None
    items: tuple[str, ...] | None
    replays: IntArray | None
    family = "chain"
    num_evictions = 2  # since a push and the latest request can both arrive
    _RULES = "hit_values", "push_cost", "item_costs"

    def __init__(
        self,
        transitions: ArrayLike,
        buffer_size: int,
        num_slots: int,
        start: ArrayLike | None = None,
        resume: ArrayLike | None = None,
        hit_values: ArrayLike = 1.0,
        push_cost: float = 0.0,
        item_costs: ArrayLike = 0.0,
        name: str | None = None,
        items: Sequence[str] | None = None,
        replays: ArrayLike | None = None,
    ) -> None:
        num_slots = check_count("num_slots", num_slots)
        check_limit("a chain's num_slots", num_slots, fields.MAX_SLOTS)
        table, axis = fields.as_transitions(transitions, items)
        size = len(table)
        first = fields.as_chances("start", [1 / size] * size if start is None else start, axis)
        cost = as_numbers("push_cost", push_cost, "one number; item_costs has one for each item", 0)
        vars(self).update(
            transitions=table,
            buffer_size=check_count("buffer_size", buffer_size),
            num_slots=num_slots,
            start=first,
            resume=first if resume is None else fields.as_chances("resume", resume, axis),
            hit_values=fields.as_amounts("hit_values", hit_values, axis),
            push_cost=fields.as_amounts("push_cost", cost, axis).item(0),
            item_costs=fields.as_amounts("item_costs", item_costs, axis),
            name=as_name(name),
            items=axis.items,
            replays=fields.as_replays(replays, size, num_slots),
        )

    @classmethod
    def load(
        cls, path: FilePath, buffer_size: int | None = None, num_slots: int | None = None
    ) -> "Chain":
        """Read a chain's file (JSON), or a matrix of transitions (CSV), with or without labels.

        A matrix needs both sizes. For a chain's file they replace the stored ones.
        """
        with reading(path):
            record = read_record(path, partial(file.from_matrix, buffer_size, num_slots))
            chain = cls(**file.read_arguments(record, buffer_size)).restricted_to(Access.of(path))
        return chain if num_slots is None else chain.with_num_slots(num_slots)

    def save(self, path: FilePath) -> None:
        """Write a chain's file, atomically. `load` gives back an equal chain."""
        write_atomically(path, file.text_of(self.as_arguments()) + "\n", self.access)

    def draw(self, rng: np.random.Generator, episodes: int) -> IntArray:
        """Requests, shape (episodes, K + 1). One call for many equals many calls for one."""
        return draws.walk(self._aliases, rng, episodes, self.num_slots + 1)

    def sample(self, users: int = 1000, seed: int = 0) -> "Chain":
        """What a log of so many episodes would show: they are its `replays`, and it counts them.

        They are not those that an env or a score meets with the same seed.
        """
        return self._counting(self._recorded(users, seed, self.num_slots + 1))

    def _counting(self, replays: IntArray) -> "Chain":
        """The sample that has these recorded episodes."""
        return self.replace(
            **chances_of(replays, self.num_items, 0), name="sample", replays=replays
        )

    def as_arguments(self) -> dict[str, Any]:
        return file.as_record(self._fields())

    def with_no_demand(self, order: IntArray) -> Self:
        nothing = np.zeros(self.num_items)
        return self.replace(
            transitions=np.zeros_like(self.transitions),
            hit_values=self.hit_values[order],
            item_costs=self.item_costs[order],
            **{"start": nothing, "resume": nothing, "name": None, "items": None, "replays": None},
        )

    def with_num_slots(self, num_slots: int) -> Self:
        """Its replays are cut short, or dropped if they are too short."""
        replays = self.replays
        if replays is not None and check_count("num_slots", num_slots) > self.num_slots:
            warnings.warn(f"the replays have {self.num_slots} slots, so are dropped", stacklevel=2)
            replays = None
        kept = None if replays is None else replays[:, : num_slots + 1]
        return self.replace(num_slots=num_slots, replays=kept)

    def relabel(self, rows: IntArray, order: IntArray) -> IntArray:
        return np.append(np.argsort(order), self.num_items)[rows]

    def describe(self) -> str:
        values = ", hit values" if (self.hit_values != 1).any() else ""
        costs = ", push costs" if self.has_costs else ""
        return f"{super().describe()}, recurring requests{values}{costs}"

    @property
    def num_items(self) -> int:
        """L, the number of items."""
        return len(self.transitions)

    @cached_property
    def costs(self) -> FloatArray:
        """What a push of each item costs, shape (L,)."""
        return frozen(self.push_cost + self.item_costs)

    @property
    def payoffs(self) -> FloatArray:
        return np.array([self.costs, self.hit_values - 1])

    @cached_property
    def moves(self) -> FloatArray:
        """The whole matrix, shape (L + 1, L + 1), with no request as the last row and column."""
        return frozen(_with_no_request(np.vstack([self.transitions, self.resume])))

    @cached_property
    def first(self) -> FloatArray:
        """`start` with the chance of no request, shape (L + 1,)."""
        return frozen(_with_no_request(self.start[None])[0])

    @cached_property
    def next_values(self) -> FloatArray:
        """Shape (L + 1, L): what having each item cached earns, on average, after each request."""
        return frozen(self.moves[:, :-1] * self.hit_values)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem alone: its sizes, chances, values and costs."""
        digest = hashlib.sha256(f"chain {self.sizes()}".encode())
        for array in self.transitions, self.start, self.resume, self.hit_values, self.costs:
            digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    @cached_property
    def _aliases(self) -> IntArray:
        return draws.alias_tables(np.vstack([self.moves, self.first]))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}={size}" for name, size in self.sizes().items())
        return f"Chain(name={self.name!r}, {sizes}{', with push costs' if self.has_costs else ''})"


def _with_no_request(chances: FloatArray) -> FloatArray:
    rest = 1 - chances.sum(axis=1, keepdims=True)
    return np.hstack([chances, np.where(rest > NOISE, rest, 0)])
