"""The problem to solve: who requests what and when, and how much the buffer holds."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jpc_env.core.access import Access
from jpc_env.core.checks import check_count, reading
from jpc_env.core.fields import NOISE, ROUNDING, as_name, frozen
from jpc_env.core.labels import Axis, unpack
from jpc_env.core.problem import Problem
from jpc_env.core.types import BoolArray, FilePath, FloatArray, IntArray
from jpc_env.scenario import draws, fields, file
from jpc_env.scenario.user_types import Mixture, UserTypes
from jpc_env.storage.files import write_atomically
from jpc_env.storage.problem_file import read_record
from jpc_env.storage.q_table import q_table_record


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scenario(Problem):
    """L items, K timeslots and a buffer of N items. Immutable.

    Args:
        q: Shape (L, K). `q[i, k]` is the chance that item i is requested in slot k. Items are
            requested once at most, and independent unless there are `types`. What a row leaves
            of 1 is "never".
        buffer_size: N.
        name: A title for tables and figures.
        items: A label for each item. The default is a frame's. Series are aligned by label.
        replays: Recorded episodes, shape (episodes, L): each item's request slot, K for never.
        push_cost: What a push costs, in hits, whether or not it lands: one number for all slots,
            or one for each.
        types: `shares` and `popularity` of hidden user types, of which `q` is the marginal.
            `from_types` works `q` out.
    """

    q: FloatArray
    buffer_size: int
    name: str | None
    items: tuple[str, ...] | None
    replays: IntArray | None
    push_cost: float | FloatArray
    types: UserTypes | None
    family = "scenario"
    _RULES = ("push_cost",)

    def __init__(
        self,
        q: ArrayLike,
        buffer_size: int,
        name: str | None = None,
        items: Sequence[str] | None = None,
        replays: ArrayLike | None = None,
        push_cost: ArrayLike = 0.0,
        types: UserTypes | Mapping[str, ArrayLike] | None = None,
    ) -> None:
        buffer_size = check_count("buffer_size", buffer_size)
        table, rows, slots = fields.as_q(q, items)
        vars(self).update(
            q=table,
            buffer_size=buffer_size,
            name=as_name(name),
            items=rows.items,
            replays=fields.as_replays(replays, rows, slots.size),
            push_cost=fields.as_push_cost(push_cost, slots),
            types=None if types is None else fields.as_types(types, rows),
        )
        if self.types:
            fields.check_types_fit(self.types, self.q)

    @classmethod
    def uniform(cls, num_items: int = 10, num_slots: int = 200, buffer_size: int = 5) -> "Scenario":
        """Every item is requested, in any slot alike. The defaults are the paper's setting."""
        fields.check_size(num_items, num_slots)
        return cls(np.full((num_items, num_slots), 1 / num_slots), buffer_size)

    @classmethod
    def from_types(
        cls,
        shares: ArrayLike,
        popularity: ArrayLike,
        delays: ArrayLike,
        buffer_size: int,
        push_cost: ArrayLike = 0.0,
    ) -> "Scenario":
        """Users with tastes: each episode's user is of a hidden type.

        Args:
            shares: Shape (T,). The chance of each type.
            popularity: Shape (T, L). The chance that a user of type t wants item i. Given the
                type, items are independent.
            delays: Shape (L, K). The chance that a wanted item is requested in slot k, the same
                for all types. A row sums to 1 at most.
            buffer_size: N.
            push_cost: What a push costs, in hits: one number, or one for each slot.
        """
        arguments = fields.from_types(shares, popularity, delays, push_cost)
        return cls(buffer_size=buffer_size, **arguments)

    @classmethod
    def from_delays(
        cls,
        delays: Sequence[Any],
        buffer_size: int,
        *,
        slot_seconds: float,
        lifetime: float,
        popularity: ArrayLike = 1.0,
    ) -> "Scenario":
        """Cut continuous request delays into slots, as in the paper's system model.

        Args:
            delays: For each item, a frozen `scipy.stats` distribution of its delay in seconds.
            buffer_size: N.
            slot_seconds: The time to push one item: B bits over a link of C bits a second.
            lifetime: Seconds after which nothing is requested; a longer delay means "never".
                K is `ceil(lifetime / slot_seconds)`.
            popularity: The chance that an item is wanted at all, for all items or for each.
        """
        if hasattr(delays, "cdf"):
            raise ValueError("delays needs a distribution for each item: [delay] * num_items")
        for field, seconds in ("slot_seconds", slot_seconds), ("lifetime", lifetime):
            if not 0 < seconds < math.inf:
                raise ValueError(f"{field} must be positive and finite, not {seconds!r}")
        num_slots = math.ceil(lifetime / slot_seconds * (1 - NOISE))
        fields.check_size(len(delays), num_slots)
        popularity = Axis(len(delays), unpack(delays).rows).align("popularity", popularity)
        wanted = np.asarray(popularity, dtype=float).reshape(-1, 1)
        if len(wanted) not in (1, len(delays)) or not ((wanted >= 0) & (wanted <= 1)).all():
            raise ValueError("popularity must be one chance from 0 to 1, or one for each item")
        for item, delay in enumerate(delays):
            if not hasattr(delay, "cdf"):
                raise ValueError(f"the delay of item {item} has no cdf: {delay!r}")
            if delay.cdf(0) > ROUNDING:
                raise ValueError(
                    f"the delay of item {item} is 0 or less with chance {delay.cdf(0):.3g}; "
                    "truncate it at 0, as scipy.stats.truncnorm does"
                )
        edges = np.minimum(np.arange(num_slots + 1) * slot_seconds, lifetime)
        masses = np.diff([delay.cdf(edges) for delay in delays])
        return cls(wanted * np.maximum(masses, 0), buffer_size)

    @classmethod
    def load(cls, path: FilePath, buffer_size: int | None = None) -> "Scenario":
        """Read a scenario file (JSON), or a `q` table saved from a spreadsheet (CSV).

        A table needs `buffer_size`. For a scenario file it replaces the stored one.
        """
        with reading(path):
            record = read_record(path, partial(q_table_record, buffer_size))
            scenario = cls(**file.read_arguments(record, buffer_size))
        return scenario.restricted_to(Access.of(path))

    def save(self, path: FilePath) -> None:
        """Write a scenario file, atomically. `load` gives back an equal scenario."""
        write_atomically(path, file.text_of(self.as_arguments()) + "\n", self.access)

    def as_arguments(self) -> dict[str, Any]:
        return file.as_record(self._fields())

    def with_no_demand(self, order: IntArray) -> Self:
        return type(self)(np.zeros_like(self.q), self.buffer_size, push_cost=self.push_cost)

    def relabel(self, rows: IntArray, order: IntArray) -> IntArray:
        return rows[:, order]

    def describe(self) -> str:
        return super().describe() + self._options(costs=", push costs" if self.has_costs else "")

    def _options(self, costs: str) -> str:
        return f", {len(self.types.shares)} types{costs}" if self.types else costs

    def draw(self, rng: np.random.Generator, episodes: int) -> IntArray:
        """Request slots, shape (episodes, L). One call for many equals many calls for one."""
        return self._requests(rng.random((episodes, self._draws_per_user)))

    @property
    def _draws_per_user(self) -> int:
        return self.num_items if self.types is None else self.num_items + 1

    def _requests(self, uniforms: FloatArray) -> IntArray:
        if self.types and self.mixture:
            return draws.typed(self.types, self.mixture.delays, uniforms)
        return draws.invert(self.q, uniforms)

    def sample(self, users: int = 1000, seed: int = 0) -> "Scenario":
        """What a log of so many users would show: they are its `replays`, and `q` counts them.

        It keeps the buffer, the costs and the labels, and has no types and not this one's name. Its
        users are not those that an env or a score meets with the same seed.
        """
        return self._counting(self._recorded(users, seed, self.num_items))

    def _counting(self, replays: IntArray) -> "Scenario":
        """The sample that has these recorded users."""
        users = len(replays)
        counts = [np.bincount(column, minlength=self.num_slots + 1)[:-1] for column in replays.T]
        return self.replace(q=np.array(counts) / users, name="sample", replays=replays, types=None)

    @property
    def num_items(self) -> int:
        """L, the number of items."""
        return self.q.shape[0]

    @property
    def num_slots(self) -> int:
        """K, the number of slots in an episode."""
        return self.q.shape[1]

    @cached_property
    def costs(self) -> FloatArray:
        """`push_cost` in each slot, shape (K,)."""
        return frozen(np.zeros(self.num_slots) + self.push_cost)

    @cached_property
    def mixture(self) -> Mixture | None:
        """The types' tables and the belief over them; None without types."""
        return Mixture(self.q, self.types) if self.types else None

    @cached_property
    def survival(self) -> FloatArray:
        """Chance that item i is not requested before slot k, shape (L, K)."""
        never = 1 - self.q.sum(axis=1, keepdims=True)
        never[never < NOISE] = 0
        # Summed from the far end, so that rounding never puts a hazard above 1.
        return frozen(never + np.cumsum(self.q[:, ::-1], axis=1)[:, ::-1])

    @cached_property
    def hazard(self) -> FloatArray:
        """Chance that item i is requested in slot k if it was not before, shape (L, K).

        It ignores what other requests say about the user's type; `hazard_given` does not.
        """
        alive = self.survival > 0
        return frozen(np.divide(self.q, self.survival, out=np.zeros_like(self.q), where=alive))

    def hazard_given(self, slots: IntArray, outdated: BoolArray) -> FloatArray:
        """Shape (n, L): the chance of each request in n `slots`, given all earlier ones."""
        if self.mixture:
            return self.mixture.hazards(slots, self.mixture.belief(slots, outdated)) * ~outdated
        return self.hazard.T[np.minimum(slots, self.num_slots - 1)] * ~outdated

    @cached_property
    def identical_items(self) -> bool:
        """Whether all rows of `q` are equal and there are no types: the paper's i.i.d. case."""
        return self.types is None and bool((self.q == self.q[0]).all())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the problem alone: `q`, the buffer size, and any costs and types."""
        digest = hashlib.sha256(f"{self.num_items} {self.num_slots} {self.buffer_size}".encode())
        digest.update(self.q.astype("<f8").tobytes())
        parts = {"push_cost": self.costs} if self.has_costs else {}
        for field, array in (parts | (self.types._asdict() if self.types else {})).items():
            digest.update(field.encode() + array.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        options = self._options(costs=", with push costs" if self.has_costs else "")
        return (
            f"Scenario(name={self.name!r}, num_items={self.num_items}, "
            f"num_slots={self.num_slots}, buffer_size={self.buffer_size}{options})"
        )
