"""What every problem is, whatever its family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from jpc_env.core.access import PUBLIC, Access
from jpc_env.core.checks import check_count, check_limit, unsupported
from jpc_env.core.fields import MAX_REPLAY_ENTRIES
from jpc_env.core.types import FilePath, FloatArray, IntArray

_SAMPLE_STREAM = 100


class Problem(ABC):
    """An instance of a family's model. Subclasses are frozen dataclasses.

    Attributes:
        family: Its key in each layer's table of families.
        is_recorded: Whether it is one recorded episode, and no model to draw episodes from. Its
            score is then exact, and its items keep their numbers when an algorithm learns it.
        hides_demand: Whether it is only the rules of the recorded problem of its fingerprint.
        num_items, num_slots, buffer_size: L, K and N.
        costs: What a push costs, in any shape.
        fingerprint: A hash of all on which its rewards depend.
        items, replays: Its labels and its recorded episodes, if it has any.
        users: How many an episode has. Rewards are sums over them.
        num_evictions: An action is a push, and then so many evictions.
        access: Who may read the files that it came from, and so any that show its labels.
    """

    family: ClassVar[str]
    is_recorded: ClassVar[bool] = False
    access: Access = PUBLIC
    hides_demand: ClassVar[bool] = False
    _RULES: ClassVar[tuple[str, ...]] = ()  # what a learning algorithm is told, beside the sizes
    _COMPARED: ClassVar[tuple[str, ...]] = "name", "items", "replays"  # beside the fingerprint

    if TYPE_CHECKING:  # a subclass has each as a field or as a property

        @property
        def name(self) -> str | None: ...
        @property
        def num_items(self) -> int: ...
        @property
        def num_slots(self) -> int: ...
        @property
        def buffer_size(self) -> int: ...
        @property
        def costs(self) -> FloatArray: ...
        @property
        def fingerprint(self) -> str: ...
        @property
        def items(self) -> Any: ...
        @property
        def replays(self) -> IntArray | None: ...
        @property
        def users(self) -> int: ...
        @property
        def num_evictions(self) -> int: ...
    else:
        items = replays = None
        users = num_evictions = 1

    @abstractmethod
    def draw(self, rng: np.random.Generator, episodes: int) -> IntArray:
        """A row for each episode, with all that happens in it whatever the actions are."""

    @abstractmethod
    def with_no_demand(self, order: IntArray) -> Self:
        """The same rules with no name, labels or requests. Its item j is this one's `order[j]`."""

    @abstractmethod
    def as_arguments(self) -> dict[str, Any]:
        """The arguments that make it again, as JSON values."""

    @abstractmethod
    def save(self, path: FilePath) -> None:
        """Write its file, atomically, and no more readable than its `access`."""

    def relabel(self, rows: IntArray, order: IntArray) -> IntArray:
        """Rows of `draw`, in which item j is this problem's item `order[j]`."""
        if self.is_recorded:
            return rows
        raise unsupported(self.family, "way to renumber its items", "score_algorithm needs one")

    def slots_in(self, rows: IntArray) -> int:
        """How many slots the episodes of these rows last."""
        return self.num_slots

    def training_part(self) -> "Problem":
        """The problem whose episodes a learning algorithm may play. Its rows fit this one's env."""
        return self

    def check_demand_is_known(self) -> None:  # noqa: B027
        """Refuse one that `hides_demand`."""

    def starts_like(self, other: "Problem", length: int) -> bool:
        """Whether two recorded problems have the same first requests, as far as both go."""
        return False

    def plays_like(self, other: Self) -> bool:
        """Whether a problem of the same sizes and payoffs has the same rules in all else."""
        return True

    def sample(self, users: int = 1000, seed: int = 0) -> Self:
        """The problem as a log of so many episodes would show it."""
        raise unsupported(self.family, "sample", "that needs recorded users, and it keeps none")

    def _counting(self, replays: IntArray) -> Self:
        """The sample that has these recorded episodes."""
        raise unsupported(self.family, "model to fit", "learn from play, with score_algorithm")

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed, and all others kept."""
        return type(self)(**self._fields() | changes).restricted_to(self.access)

    def restricted_to(self, access: Access) -> Self:
        """An equal problem whose files are also no more readable than this."""
        if self.access & access == self.access:
            return self
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), access=self.access & access)
        return twin

    def without_labels(self) -> Self:
        """A copy whose items are known by their ids alone."""
        return self if self.items is None else self.replace(items=None)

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
    def labels(self) -> Sequence[str]:
        """`items`, or the items' numbers if there are no labels."""
        return self.items or tuple(map(str, range(self.num_items)))

    @cached_property
    def has_costs(self) -> bool:
        """Whether any push costs anything."""
        return bool(self.costs.any())

    @property
    def payoffs(self) -> FloatArray:
        """All by which its reward differs from the number of hits. It is zeros if nothing does."""
        return self.costs

    @property
    def counted(self) -> tuple[str, ...]:
        """Which of a score's `byte_hit_ratio`, `late` and `fetches` say something about it."""
        return ()

    def _recorded(self, users: int, seed: int, each: int) -> IntArray:
        """Episodes for a sample, of `each` numbers, which no env or score meets."""
        users = check_count("users", users)
        seed = check_count("seed", seed, 0)
        check_limit(f"a sample's users x {each}", users * each, MAX_REPLAY_ENTRIES)
        stream = np.random.SeedSequence(seed, spawn_key=(_SAMPLE_STREAM,))
        return self.draw(np.random.default_rng(stream), users)

    def _fields(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in self.__dataclass_fields__}  # type: ignore[attr-defined]

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Problem) and self.fingerprint == other.fingerprint):
            return False
        return all(np.array_equal(getattr(self, f), getattr(other, f)) for f in self._COMPARED)

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._fields().values()), {"access": self.access}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


ProblemLike = Problem | FilePath
"""A problem of any family, a preset's name or a path."""

P = TypeVar("P", bound=Problem)
"""The problems of one family."""
