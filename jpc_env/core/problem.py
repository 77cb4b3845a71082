"""What every problem is, whatever its family."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from jpc_env.core.checks import check_count, check_limit, unsupported
from jpc_env.core.fields import MAX_REPLAY_ENTRIES
from jpc_env.core.types import FilePath, FloatArray, IntArray

_SAMPLE_STREAM = 100


class Problem(ABC):
    """An instance of a family's model. Subclasses are frozen dataclasses.

    Each also has a `name`, `num_items` (L), `num_slots` (K), `buffer_size` (N), `labels` for the
    items, `costs` and `has_costs`, `replays` or None, a `fingerprint`, and `load` and `save`.

    Attributes:
        family: Its key in each layer's table of families.
        users: How many an episode has. Rewards are sums over them.
        num_evictions: An action is a push, and then so many evictions.
    """

    family: ClassVar[str]
    _RULES: ClassVar[tuple[str, ...]]  # what a learning algorithm is told, beside the sizes
    _COMPARED: ClassVar[tuple[str, ...]] = "name", "items", "replays"  # beside the fingerprint
    users: Any = 1
    num_evictions: Any = 1

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, episodes: int) -> IntArray:
        """A row for each episode, with all that is random in it."""

    @abstractmethod
    def relabel(self, rows: IntArray, order: IntArray) -> IntArray:
        """Rows of `draw`, in which item j is this problem's item `order[j]`."""

    @abstractmethod
    def with_no_demand(self, order: IntArray) -> Self:
        """The same rules with no name, labels or requests. Its item j is this one's `order[j]`."""

    @abstractmethod
    def as_arguments(self) -> dict[str, Any]:
        """The arguments that make it again, as JSON values."""

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed, and all others kept."""
        return type(self)(**self._fields() | changes)

    def with_buffer_size(self, buffer_size: int) -> Self:
        """A copy with another N."""
        return self.replace(buffer_size=buffer_size)

    def with_num_slots(self, num_slots: int) -> Self:
        """A copy with another K."""
        raise unsupported(self.family, "--slots", "its demand is given slot by slot")

    def sizes(self) -> dict[str, int]:
        """The numbers on which its spaces and its buffer depend, by name."""
        return {name: getattr(self, name) for name in ("num_items", "num_slots", "buffer_size")}

    def describe(self) -> str:
        """Its sizes and options, in words."""
        return f"{self.num_items} items, {self.num_slots} slots, buffer of {self.buffer_size}"

    @property
    def capacity(self) -> int:
        """The most items that one user can have cached, min(N, L)."""
        return min(self.buffer_size, self.num_items)

    @property
    def payoffs(self) -> FloatArray:
        """All by which its reward differs from the number of hits. It is zeros if nothing does."""
        return self.costs

    def _recorded(self, users: int, seed: int, each: int) -> IntArray:
        """Episodes for a sample, of `each` numbers, which no env or score meets."""
        users, seed = check_count("users", users), check_count("seed", seed, 0)
        check_limit(f"a sample's users x {each}", users * each, MAX_REPLAY_ENTRIES)
        stream = np.random.SeedSequence(seed, spawn_key=(_SAMPLE_STREAM,))
        return self.draw(np.random.default_rng(stream), users)

    def _fields(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in self.__dataclass_fields__}

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Problem) and self.fingerprint == other.fingerprint):
            return False
        return all(np.array_equal(getattr(self, f), getattr(other, f)) for f in self._COMPARED)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._fields().values())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


ProblemLike = Problem | FilePath
"""A problem of any family, a preset's name or a path."""
